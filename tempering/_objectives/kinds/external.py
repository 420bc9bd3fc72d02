"""`external`: the user's own workers ask the server for trials and tell it the results."""

from tempering._objectives.kinds.kind import ObjectiveKind, Offers

KIND = ObjectiveKind(
    name="external",
    offers=lambda spec: Offers(trials=True, asked=True),
    takes=("timeout", "early_stopping", "outputs"),
)
