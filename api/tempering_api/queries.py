"""Names the query fields that a route does not take, since a misspelt filter filters nothing."""

from urllib.parse import quote

from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Query
from starlette.datastructures import MutableHeaders, QueryParams
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Proxies refuse an answer with long headers, so only this much of the query is repeated.
NAMED_FIELDS = 10
NAMED_BYTES = 40


class QueryWarner:
    """Middleware that adds a `Warning` header. Refusing would break programs that work today."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def warning_send(message: Message) -> None:
            # The route is known only once the request has been routed.
            if message["type"] == "http.response.start" and (warning := _warning(scope)):
                MutableHeaders(scope=message).append("Warning", f'299 - "{warning}"')
            await send(message)

        await self.app(scope, receive, warning_send if scope.get("query_string") else send)


def _warning(scope: Scope) -> str | None:
    if (dependant := getattr(scope.get("route"), "dependant", None)) is None:
        return None
    fields = get_flat_params(dependant)
    known = [field.alias for field in fields if isinstance(field.field_info, Query)]
    unknown = [name for name in QueryParams(scope["query_string"]) if name not in known]
    if not unknown:
        return None
    # Percent-encoding keeps quotes and line breaks in a name from ending the header.
    named = [quote(name.encode()[:NAMED_BYTES], safe="") for name in unknown[:NAMED_FIELDS]]
    shown = ", ".join(named + ["..."] * (len(unknown) > NAMED_FIELDS))
    taken = ", ".join(known) or "none"
    return f"unknown query fields were ignored: {shown}; this route takes {taken}"
