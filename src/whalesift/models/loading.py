"""Reading a model file: ONNX, with a `ModelCard` in its metadata. None of its code is run."""

import json
from pathlib import Path
from typing import Literal

from whalesift.errors import InputError
from whalesift.features.inputs import BuiltinFeatures
from whalesift.features.onnx import session
from whalesift.files import MODEL, PathName
from whalesift.models.builtin_model import BuiltinVerifier
from whalesift.models.card import METADATA_KEY, read_card
from whalesift.models.head import Head
from whalesift.models.network_model import NetworkVerifier
from whalesift.models.verifier import Verifier

Model = Verifier | PathName | Literal[False] | None
"""None stands for the description of the call, and False for no probabilities."""

_LARGEST_FILE_BYTES = 1_000_000_000  # ResNet-50 takes a tenth of this.


def load_verifier(path: PathName) -> Verifier:
    """Read a model file that `train` wrote.

    Returns:
        The model, to pass on as `model`.

    Raises:
        InputError: The file is missing, damaged, or no such model.

    Examples:
        >>> whalesift.load_verifier("upcall.onnx").card.call
        'upsweep'
    """
    try:
        with Path(path).open("rb") as file:
            size = Path(path).stat().st_size
            if size > _LARGEST_FILE_BYTES or file.read(1) != MODEL.head:
                raise _not_a_model(str(path))
            content = MODEL.head + file.read(size)  # Its own size: `read` reserves all of it.
    except OSError as error:
        raise InputError(
            f"{path}: cannot read this model ({error.strerror or error}). "
            "Give the file that `whalesift train` wrote."
        ) from None
    return verifier_of(content, Path(path).name)


def as_verifier(model: Verifier | PathName, prior_odds: float | str | None = None) -> Verifier:
    """What a caller gave as a model, loaded, and moved to the odds if there are any."""
    verifier = model if isinstance(model, Verifier) else load_verifier(model)
    return verifier if prior_odds is None else verifier.with_odds(prior_odds)


def verifier_for(model: Model) -> Verifier | None:
    return None if model is None or model is False else as_verifier(model)


def verifier_of(content: bytes, place: str = "the model") -> Verifier:
    try:
        text = session(content).get_modelmeta().custom_metadata_map[METADATA_KEY]
    except Exception:  # ONNX Runtime's errors have no common base.
        raise _not_a_model(place) from None
    card = read_card(text, place)
    if isinstance(card.features, BuiltinFeatures):
        try:
            head = Head.from_dict(json.loads(text).get("head"))
            return BuiltinVerifier(content, card, place, head)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    try:
        return NetworkVerifier(content, card, place)
    except Exception:
        raise _not_a_model(place) from None


def _not_a_model(place: str) -> InputError:
    return InputError(
        f"{place}: this is not a whalesift model, or it is damaged. "
        "Give the .onnx file that `whalesift train` wrote."
    )
