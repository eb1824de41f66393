"""`export`: a run, a project or a table, filtered, in another format."""
