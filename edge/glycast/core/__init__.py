"""Events and time go in, forecasts and alerts come out. Nothing here touches a clock, a socket or a file."""
