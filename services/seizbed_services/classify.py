"""The classify service: windows' features in, decisions out."""

from seizbed_services.runtime.service import StreamService


class Classify(StreamService):
    name = "classify"

    def set_up(self) -> None:
        self.use(self.models.classify_stage(), self.model.frontend.feature_count)
