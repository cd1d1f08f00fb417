"""Another tool's input files in; a spec and its tables out."""
