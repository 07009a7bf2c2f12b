"""The model's arithmetic. Inside this package, times are minutes since 1970 (UTC) unless a name says otherwise."""
