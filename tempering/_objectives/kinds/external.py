"""`external`: the user's own workers ask the server for trials and tell it the results."""

from tempering._objectives.kinds.kind import FIT_FIELDS, ObjectiveKind, Offers

KIND = ObjectiveKind(
    name="external",
    offers=lambda spec: Offers(
        trials=True, asked=True, residuals=spec.objective.returns == "residuals"
    ),
    takes=(*FIT_FIELDS, "timeout", "early_stopping", "outputs", "keep"),
)
