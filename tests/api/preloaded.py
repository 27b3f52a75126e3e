"""The example host with its views imported, so that gunicorn's workers do not each import them."""

from importlib import import_module

from project.wsgi import application

__all__ = ["application"]

import_module("project.urls")
