"""The body: responses to insulin, food and exercise, the free-running RNN, and the Kalman filter on its error."""
