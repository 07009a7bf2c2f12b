"""The untreated curve: a model of the body that tells what insulin and food do from the food that nobody logged."""
