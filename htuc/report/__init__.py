"""Results for people: the summary, the charts and the HTML page."""
