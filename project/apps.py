from importlib import import_module

from django.apps import AppConfig


class ProjectConfig(AppConfig):
    name = "project"

    def ready(self) -> None:
        # Every process that may resume or recover a saga has to know its steps.
        import_module("project.demo.payouts")
