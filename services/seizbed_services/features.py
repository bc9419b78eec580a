"""The features service: filtered chunks in, a row of features out for each window that they complete."""

from seizbed_services.runtime.service import StreamService


class Features(StreamService):
    name = "features"

    def set_up(self) -> None:
        self.use(self.model.frontend.feature_stage(), len(self.model.frontend.channels), None)
