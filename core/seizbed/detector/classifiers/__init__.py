"""The classifiers, which score windows.

A new one is one module and one entry here. Serving needs only numpy.
"""

from seizbed.detector.classifiers.dnn import Dnn
from seizbed.detector.classifiers.knn import Knn
from seizbed.detector.classifiers.kriging import Kriging
from seizbed.detector.classifiers.naive_bayes import NaiveBayes
from seizbed.detector.classifiers.trees import Trees
from seizbed.detector.plugins import Classifier, Registry

CLASSIFIERS: Registry[Classifier] = Registry(
    "classifier",
    Classifier,  # type: ignore[type-abstract]
    "seizbed.classifiers",
    {"knn": Knn, "dnn": Dnn, "kriging": Kriging, "naive-bayes": NaiveBayes, "trees": Trees},
)
