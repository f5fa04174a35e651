"""The steps of the search.

Each is a generator over the state. It yields True after a round of work, and False while it has none to do.
"""
