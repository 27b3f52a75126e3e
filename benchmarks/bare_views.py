"""The example host's addresses, and beside them the least that a host could write by hand for two of the API's."""

from django.urls import path
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from kuatia_ledger import Ledger, permissions
from project import urls

ledger = Ledger()


def _require(request: Request, permission: str) -> None:
    if not request.user.has_perm(permission):
        raise PermissionDenied


class Payments(APIView):
    def post(self, request: Request) -> Response:
        _require(request, permissions.POST)
        sent, key = request.data, request.headers["Idempotency-Key"]
        assert isinstance(sent, dict)
        receipt = ledger.pay(sent["from"], sent["to"], "USD", sent["cents"], key=key)
        return Response({"id": receipt.transfer_id}, 201)


class Balances(APIView):
    def get(self, request: Request, code: str) -> Response:
        _require(request, permissions.VIEW)
        return Response({asset: balance.total for asset, balance in ledger.balances(code).items()})


urlpatterns = [
    *urls.urlpatterns,
    path("bare/payments/", Payments.as_view()),
    path("bare/balances/<code>/", Balances.as_view()),
]
