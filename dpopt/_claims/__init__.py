"""Reading claim amounts from the files that people save."""
