//! A smooth function, tabulated once and then read by cubic interpolation.

#[derive(Debug, Clone)]
pub struct Curve {
    low: f64,
    steps_per_unit: f64,
    /// A cubic for each step, through the four nearest points.
    cubics: Vec<[f64; 4]>,
}

impl Curve {
    /// Tabulates `function` on `[-reach, reach]`, calling it at increasing points.
    pub fn new(reach: i32, steps_per_unit: i32, mut function: impl FnMut(f64) -> f64) -> Self {
        let last = reach * steps_per_unit + 1;
        let values: Vec<f64> = (-last..=last)
            .map(|step| function(f64::from(step) / f64::from(steps_per_unit)))
            .collect();
        let cubic = |&[a, b, c, d]: &[f64; 4]| {
            let (second, third) = ((a + c) / 2.0 - b, (d - a) / 6.0 + (b - c) / 2.0);
            [b, c - b - second - third, second, third]
        };
        Self {
            low: f64::from(-reach),
            steps_per_unit: steps_per_unit.into(),
            cubics: values.array_windows().map(cubic).collect(),
        }
    }

    /// The function at `x`. Beyond the table it follows the nearest cubic.
    #[inline(always)]
    pub fn at(&self, x: f64) -> f64 {
        let place = (x - self.low) * self.steps_per_unit;
        let step = (place as i32).clamp(0, self.cubics.len() as i32 - 1);
        let ([a, b, c, d], t) = (self.cubics[step as usize], place - f64::from(step));
        a + t * (b + t * (c + t * d))
    }
}
