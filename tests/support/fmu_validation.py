"""`fmpy validate`, less the time that it spends on names which differ only in their numbers."""

import re
from unittest import mock

from fmpy.validation import validate_fmu
from lark import Lark

_parse = Lark.parse
_legal_forms = set()


def _parse_each_form_once(parser, name):
    form = re.sub("[0-9]+", "1", name)
    if form not in _legal_forms:
        _parse(parser, name)
        _legal_forms.add(form)


def problems_of(path):
    with mock.patch.object(Lark, "parse", _parse_each_form_once):
        return validate_fmu(str(path))
