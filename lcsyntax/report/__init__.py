"""What renders the results: text, HTML, listings, tables and figures."""
