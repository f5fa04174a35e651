"""`htuc solvers`."""

from htuc.cli.terminal import say


def solvers() -> None:
    """List the solvers that are installed, and how to get the rest."""
    import linopy

    from htuc.nlp.backends import installed

    backends = installed()
    width = max(len(name) for name, _, _ in backends)
    say("AC sub-problems (--nlp)")
    for name, present, how_to_get in backends:
        say(f"  {name:{width}}  {'installed' if present else f'missing: {how_to_get}'}")
    say("Master (--milp)")
    for name in linopy.available_solvers:
        say(f"  {name:{width}}  installed")
    say("  linopy finds others once installed: `pip install pyscipopt` gives scip.")
