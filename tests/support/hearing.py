"""Listening to the page's alarm. Add LISTEN to a tab before it loads the page."""

# Whatever the page plays also passes an analyser, so that the test hears it.
LISTEN = """const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (destination) {
    if (window.ear?.context !== this.context) window.ear = new AnalyserNode(this.context, { fftSize: 32768 });
    connect.call(this, window.ear);
    return connect.call(this, destination);
};
window.loudness = () => {
    const samples = new Float32Array(32768);
    window.ear?.getFloatTimeDomainData(samples);
    return Math.max(...samples);
};"""


def is_heard(tab, seconds=2):
    """A round of beeps lasts two seconds."""
    return any(tab.wait_for_timeout(100) or tab.evaluate("loudness()") > 0.5 for _ in range(10 * seconds))
