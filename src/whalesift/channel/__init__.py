"""One pass over one channel's samples, with no file and no run."""
