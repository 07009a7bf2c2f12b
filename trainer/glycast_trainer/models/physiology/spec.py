"""Which parts of Tresp and Briegel's model (NIPS 1997) are switched on. TABLE_1 has the rows of their table 1."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Spec:
    """The structure of an RNN with its error model. Each row of the paper's table is one of these."""

    inputs: bool = True
    hidden_units: int = 3
    error_order: int = 2  # 0 for no error model
    teacher_forced: bool = False
    step_min: float = 5.0
    harmonics: int = 4  # of the day
    drifting_level: bool = True
    exact_readings: bool = False
    physiology: bool = True  # tight priors, fixed signs, uncertain meals
    nonlinearity: float = 0.5  # the prior size of the hidden units' output weights


TABLE_1 = {
    "mean": Spec(inputs=False, hidden_units=0, error_order=0, harmonics=0),
    "lm": Spec(hidden_units=0, error_order=0),
    "lem": Spec(inputs=False, hidden_units=0, harmonics=0),
    "rnn-fr": Spec(error_order=0),
    "rnn-tf": Spec(error_order=0, teacher_forced=True),
    "lm-lem": Spec(hidden_units=0),
    "rnn-lem1": Spec(error_order=1),
    "rnn-lem2": Spec(),
}


def as_in_the_paper(spec: Spec) -> Spec:
    return replace(spec, step_min=15.0, harmonics=0, drifting_level=False, exact_readings=True, physiology=False)
