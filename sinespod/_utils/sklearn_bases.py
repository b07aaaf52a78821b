"""scikit-learn's base classes, with types.

It has none of its own. A type checker would take any name for an attribute of a subclass.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from .array_types import Array

if TYPE_CHECKING:

    class BaseEstimator:
        n_features_in_: int
        feature_names_in_: Array

        def get_params(self, deep: bool = True) -> dict[str, Any]: ...
        def set_params(self, **params: object) -> Self: ...
        def get_metadata_routing(self) -> Any: ...
        def __sklearn_tags__(self) -> Any: ...
        def _repr_mimebundle_(self, **options: Any) -> dict[str, str]: ...
        @property
        def _repr_html_(self) -> Callable[[], str]: ...

    class TransformerMixin:
        def fit_transform(self, X: Any, y: object = None) -> Any: ...
        def set_output(self, *, transform: str | None = None) -> Self: ...

    class ClassNamePrefixFeaturesOutMixin:
        def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array: ...

    class OneToOneFeatureMixin(ClassNamePrefixFeaturesOutMixin): ...

    class MetaEstimatorMixin: ...

else:
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        MetaEstimatorMixin,
        OneToOneFeatureMixin,
        TransformerMixin,
    )

__all__ = [
    "BaseEstimator",
    "ClassNamePrefixFeaturesOutMixin",
    "MetaEstimatorMixin",
    "OneToOneFeatureMixin",
    "TransformerMixin",
]
