"""What the admin and the API do to endpoints. It only says where events are sent, so none of it waits."""

from ..people import exempt
from . import endpoints
from .permissions import MANAGE

COMMANDS = exempt(
    [MANAGE],
    endpoints.add_endpoint,
    endpoints.update_endpoint,
    endpoints.rotate_secret,
    endpoints.disable_endpoint,
    endpoints.enable_endpoint,
    endpoints.replay,
    endpoints.send_test,
    endpoints.remove_endpoint,
)
