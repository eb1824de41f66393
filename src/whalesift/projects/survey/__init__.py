"""What is on a lab's disks, from the names and the headers of the files."""
