"""The base of the whole numbers with names that are kept in arrays."""

import enum


class _CodeType(enum.EnumType):
    # numpy asks the class of each operand for special attributes, and drops any error. Python 3.11
    # answers that in bytecode, where a Ctrl-C could land.
    __getattr__ = type.__getattribute__


class Code(enum.IntEnum, metaclass=_CodeType):
    pass
