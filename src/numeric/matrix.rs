//! Small square matrices, for Markov chains.

/// Its rows.
#[derive(Debug, Clone)]
pub struct Matrix(pub Vec<Vec<f64>>);

impl Matrix {
    pub fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self((0..size).map(|row| (0..size).map(|column| entry(row, column)).collect()).collect())
    }

    pub fn apply(&self, vector: &[f64]) -> Vec<f64> {
        self.0.iter().map(|row| row.iter().zip(vector).map(|(a, b)| a * b).sum()).collect()
    }

    pub fn squared(&self) -> Self {
        Self::from_fn(self.0.len(), |row, column| {
            self.0[row].iter().zip(&self.0).map(|(a, other)| a * other[column]).sum()
        })
    }

    /// The logarithm of the spectral radius, if no entry is negative. It is the growth of a very high power.
    pub fn log_radius(&self) -> f64 {
        let (mut power, mut log) = (self.clone(), 0.0);
        for halvings in 0..48 {
            let largest = power.0.iter().flatten().copied().fold(f64::MIN_POSITIVE, f64::max);
            log += libm::log(largest) / (1u64 << halvings) as f64;
            power =
                Self::from_fn(self.0.len(), |row, column| power.0[row][column] / largest).squared();
        }
        log
    }

    /// The stationary distribution of these transitions, unless some state cannot reach some other.
    /// It is found with no subtraction (Grassmann, Taksar and Heyman, 1985).
    pub fn stationary(&self) -> Option<Vec<f64>> {
        let mut rows = self.0.clone();
        for last in (1..rows.len()).rev() {
            let removed = rows[last][..last].to_vec();
            let leaving = Some(removed.iter().sum::<f64>()).filter(|&leaving| leaving > 0.0)?;
            for row in &mut rows[..last] {
                row[last] /= leaving;
                let through = row[last];
                row.iter_mut().zip(&removed).for_each(|(entry, onward)| *entry += through * onward);
            }
        }
        let mut shares = vec![1.0];
        for state in 1..rows.len() {
            shares.push(
                Some(shares.iter().zip(&rows).map(|(share, row)| share * row[state]).sum::<f64>())
                    .filter(|&share| share > 0.0)?,
            );
        }
        let total: f64 = shares.iter().sum();
        Some(shares.into_iter().map(|share| share / total).collect())
    }
}
