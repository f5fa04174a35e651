"""What a solve returns: the data, its file, and its summary in figures and in words."""

from htuc.result.data import (
    DIAGNOSIS_COLUMNS,
    Result,
    ensemble_of,
    has_schedule,
    member_result,
    read_result,
    require_schedule,
    require_single,
    single,
)
from htuc.result.file import is_result_file, read_groups

__all__ = [
    "DIAGNOSIS_COLUMNS",
    "Result",
    "ensemble_of",
    "has_schedule",
    "is_result_file",
    "member_result",
    "read_groups",
    "read_result",
    "require_schedule",
    "require_single",
    "single",
]
