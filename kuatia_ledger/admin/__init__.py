"""The back office. It joins the default admin site by itself; `register` adds it to any other."""

from django.apps import apps
from django.contrib import admin

from .routes import register

__all__ = ["register"]

if apps.is_installed("django.contrib.admin"):
    register(admin.site)
