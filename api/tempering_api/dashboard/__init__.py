"""The dashboard: a page of static files, and the routes that only that page needs."""

from fastapi import FastAPI

from tempering_api.dashboard import page
from tempering_api.dashboard.page import ASSETS

__all__ = ["ASSETS", "add_dashboard"]


def add_dashboard(app: FastAPI) -> None:
    app.include_router(page.router, include_in_schema=False)
