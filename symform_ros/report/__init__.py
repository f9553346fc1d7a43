"""Flight logs on disk, their metrics and the HTML pages."""
