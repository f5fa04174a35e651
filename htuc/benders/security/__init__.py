"""N-1 security: a state for each contingency and hour, and cuts where there is none.

A *pair* is one contingency in one hour, numbered as contingency · hours + hour.
"""
