"""A tree of Python lists, on which expressions are evaluated without any file."""

import numpy as np

from bumphunt.expressions.binding import Binder
from bumphunt.expressions.columns import Column, Layout, offsets_of
from bumphunt.expressions.evaluation import Evaluator
from bumphunt.expressions.parser import parse


def column_of(values):
    offsets = []
    while any(isinstance(value, list) for value in values):
        offsets.append(offsets_of(np.array([len(value) for value in values])))
        values = [item for value in values for item in value]
    return Column(np.asarray(values), tuple(offsets))


class Events:
    title = "events"
    aliases = ()

    def __init__(self, branches):
        self.size = len(next(iter(branches.values())))
        self.columns = {name: column_of(values) for name, values in branches.items()}
        self.names = list(branches)
        self.warnings = []

    def find(self, name):
        return name if name in self.columns else None

    def layout(self, name):
        return Layout(len(self.columns[name].offsets), self.columns[name].values.dtype)

    def draw(self, text):
        """The values of `text`, as a list for each event."""
        binder = Binder(self)
        step = binder.bind(parse(text))
        evaluator = Evaluator(self.size)
        for name in binder.branches:
            evaluator.add(name, self.columns[name])
        loop = evaluator.loop(step)
        values = evaluator.values(step, loop)
        self.warnings = [*binder.warnings, *evaluator.warnings]
        return [values[loop.event == event].tolist() for event in range(self.size)]
