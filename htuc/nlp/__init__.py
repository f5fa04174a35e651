"""The AC side: network equations, hourly and whole-horizon problems, relaxations and solver back ends."""
