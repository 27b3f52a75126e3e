"""Django imports this in every project, so it imports the admin only to draw it."""

from typing import Any

from django import template

from ..models import Transfer

register = template.Library()


@register.inclusion_tag("kuatia_ledger/overview.html", takes_context=True)
def kuatia_overview(context: template.RequestContext) -> dict[str, Any]:
    """The ledger's overview, on the app's index page of whichever admin site is serving the request."""
    request: Any = context.request
    site = request.resolver_match.func.admin_site
    return {"request": request, **site.get_model_admin(Transfer).overview(request)}


@register.inclusion_tag("kuatia_ledger/parts/tab_groups.html", takes_context=True)
def kuatia_tabs(context: template.RequestContext) -> dict[str, Any]:
    from ..admin import tabs

    request: Any = context.request
    # The app's index page is the site's own view, and no screen.
    site = getattr(request.resolver_match.func, "admin_site", None)
    using = site.get_model_admin(Transfer).using if site else context.get("using")
    current = context.get("tab")
    groups = [
        (
            label,
            any(tab.name == current for tab in group),
            [(tab.label, f"admin:kuatia_ledger_{tab.route}", tab.name == current) for tab in group],
        )
        for label, group in tabs.grouped(request.user, using)
    ]
    return {"groups": groups}
