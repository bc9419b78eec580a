"""What decides a window. A new classifier is one module and one entry here. Serving needs only numpy."""

from seizbed.classifiers.dnn import Dnn
from seizbed.classifiers.knn import Knn
from seizbed.classifiers.kriging import Kriging
from seizbed.classifiers.naive_bayes import NaiveBayes
from seizbed.classifiers.trees import Trees
from seizbed.parts import Classifier, Registry

CLASSIFIERS: Registry[Classifier] = Registry(
    "classifier",
    Classifier,  # type: ignore[type-abstract]
    "seizbed.classifiers",
    {"knn": Knn, "dnn": Dnn, "kriging": Kriging, "naive-bayes": NaiveBayes, "trees": Trees},
)
