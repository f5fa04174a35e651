"""MATPOWER's names for the columns of its matrices, and for the codes in them."""

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
PIECEWISE, POLYNOMIAL = 1, 2
FULL_TURN = 360

COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
}
"""The inputs. A solver appends its results."""
DC_COLUMNS = "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


def _as_returned(inputs: str, old: int, results: str, later_results: str = "") -> dict[str, int]:
    """The functions return the inputs and results of version 1 first, and then what version 2 added."""
    names, numbers = inputs.split(), _numbered(f"{inputs} {results} {later_results}")
    order = [*names[:old], *results.split(), *names[old:], *later_results.split()]
    return {name: numbers[name] for name in order}


INDEX_FUNCTIONS = {
    "idx_dcline": _numbered(f"{DC_COLUMNS} MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT"),
    "idx_bus": _numbered("PQ PV REF NONE") | _numbered(f"{COLUMNS['bus']} LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_gen": _as_returned(COLUMNS["gen"], 10, "MU_PMAX MU_PMIN MU_QMAX MU_QMIN"),
    "idx_brch": _as_returned(COLUMNS["branch"], 11, "PF QF PT QT MU_SF MU_ST", "MU_ANGMIN MU_ANGMAX"),
    "idx_ct": _numbered("CT_LABEL CT_PROB CT_TABLE")
    | _numbered("CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH")
    | _numbered("CT_ROW CT_COL CT_CHGTYPE", 4)
    | _numbered("CT_REP CT_REL CT_ADD")
    | _numbered("CT_NEWVAL", 7)
    | _numbered("CT_TLOAD CT_TAREALOAD", 7)
    | _numbered(
        " ".join(f"CT_LOAD_{which}_{part}" for part in ("PQ", "P") for which in ("ALL", "FIX", "DIS"))
    )
    | _numbered("CT_TGENCOST CT_TAREAGENCOST", 9)
    | {"CT_MODCOST_F": -1, "CT_MODCOST_X": -2},
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
"""What each of MATPOWER's functions of that name returns, in order."""
