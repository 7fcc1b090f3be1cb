//! Statistics of repeated timings.

/// The timings of one case. It holds at least one when it is read.
#[derive(Clone, Debug, Default)]
pub struct Sample(Vec<f64>);

impl Sample {
    pub fn push(&mut self, value: f64) {
        let place = self.0.partition_point(|&other| other < value);
        self.0.insert(place, value);
    }

    pub fn median(&self) -> f64 {
        let count = self.0.len();
        f64::midpoint(self.0[(count - 1) / 2], self.0[count / 2])
    }

    /// Half the range, as a percentage of the median.
    pub fn spread(&self) -> f64 {
        50.0 * (self.0[self.0.len() - 1] - self.0[0]) / self.median()
    }
}

/// A duration with three significant digits and a unit.
pub fn duration(seconds: f64) -> String {
    let (value, unit) = [(1.0, "s"), (1e3, "ms"), (1e6, "µs")]
        .into_iter()
        .map(|(scale, unit)| (seconds * scale, unit))
        .find(|&(value, _)| value >= 0.9995)
        .unwrap_or((seconds * 1e9, "ns"));
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$} {unit}")
}
