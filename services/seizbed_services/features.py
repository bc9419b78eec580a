"""The features service: filtered chunks in, a row of features out for each window that they complete."""

from functools import partial

from seizbed_services.runtime.service import StreamService


class Features(StreamService):
    name = "features"

    def set_up(self) -> None:
        stage = partial(self.models.feature_stage, compiled=self.assignment.compiled)
        self.use(stage, len(self.model.frontend.channels), None)
