"""The AsyncAPI document of `glycast schema`. A running gateway imports none of this."""
