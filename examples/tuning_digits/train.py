"""Train a small neural network on the handwritten digits that ship with scikit-learn."""

from sklearn.datasets import load_digits
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

EPOCHS = 20

# Read once: the process that imported this file is kept between trials.
images, digits = load_digits(return_X_y=True)
train_images, test_images, train_digits, test_digits = train_test_split(
    images / 16, digits, test_size=0.3, random_state=0, stratify=digits
)


def loss(units, activation, penalty, rate, solver, momentum=0.9):
    """Yield the validation loss after each epoch. `momentum` is passed only with "sgd"."""
    network = MLPClassifier(
        [units],
        activation=activation,
        alpha=penalty,
        learning_rate_init=rate,
        solver=solver,
        momentum=momentum,
        random_state=0,
    )
    for _ in range(EPOCHS):
        network.partial_fit(train_images, train_digits, classes=range(10))
        yield log_loss(test_digits, network.predict_proba(test_images))
