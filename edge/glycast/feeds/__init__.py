"""Other systems' data as events. Both the gateway and the readers of exports use it."""
