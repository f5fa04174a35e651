"""Results for people: the charts and the HTML page."""
