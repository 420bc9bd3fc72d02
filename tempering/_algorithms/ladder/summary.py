"""The one builder of a result's diagnostics, from the counts that any ladder keeps."""

from collections.abc import Sequence

from tempering._core.result import Diagnostics, ExchangeRate, RungStatus


def ladder_diagnostics(
    rounds: int,
    rungs: list[RungStatus],
    attempts: Sequence[float] = (),
    trades: Sequence[float] = (),
    round_trips: int = 0,
    colder: Sequence[int] | None = None,
) -> Diagnostics:
    """The counts are of each rung but the first, with the rung before it or that in `colder`."""
    exchanges = [
        ExchangeRate(
            colder=colder[pair] if colder else pair,
            warmer=pair + 1,
            attempts=int(tried),
            rate=min(traded / tried, 1.0) if tried else None,
        )
        for pair, (tried, traded) in enumerate(zip(attempts, trades, strict=True))
    ]
    return Diagnostics(rounds=rounds, rungs=rungs, exchanges=exchanges, round_trips=round_trips)
