"""The REST routes. Each hands its work to the service, whose calls block."""

from typing import Annotated

from fastapi import Depends, Path, Request

from tempering_services import Service

# The store's integers have 64 bits.
LARGEST_NUMBER = 2**63 - 1


async def _service(request: Request) -> Service:
    return request.app.state.service


TheService = Annotated[Service, Depends(_service)]
JobId = Annotated[str, Path(description="The `id` that the job was given when it was submitted.")]
TrialNumber = Annotated[int, Path(ge=0, le=LARGEST_NUMBER, description="The trial's number.")]
