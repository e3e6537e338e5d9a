//! Minimising a smooth function of a few variables, by the Nelder-Mead simplex.

/// A local minimum near `start`, and the value there. `step` is the size of the first moves.
pub fn minimize(
    start: &[f64],
    step: f64,
    mut function: impl FnMut(&[f64]) -> f64,
) -> (Vec<f64>, f64) {
    let mut at = |point: Vec<f64>| {
        let value = function(&point);
        (point, if value.is_nan() { f64::INFINITY } else { value })
    };
    let n = start.len();
    let corner = |moved: usize| {
        (0..n).map(|axis| start[axis] + if axis == moved { step } else { 0.0 }).collect()
    };
    let mut simplex: Vec<(Vec<f64>, f64)> = (0..=n).map(corner).map(&mut at).collect();
    let towards = |from: &[f64], to: &[f64], share: f64| {
        from.iter().zip(to).map(|(a, b)| a + share * (b - a)).collect::<Vec<_>>()
    };
    for _ in 0..250 * n {
        simplex.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (best, worst) = (simplex[0].clone(), simplex[n].clone());
        if simplex
            .iter()
            .all(|(point, _)| point.iter().zip(&best.0).all(|(a, b)| (a - b).abs() < 1e-5))
        {
            break;
        }
        let centre: Vec<f64> = (0..n)
            .map(|axis| simplex[..n].iter().map(|(point, _)| point[axis]).sum::<f64>() / n as f64)
            .collect();
        let reflected = at(towards(&centre, &worst.0, -1.0));
        if reflected.1 < best.1 {
            let expanded = at(towards(&centre, &worst.0, -2.0));
            simplex[n] = if expanded.1 < reflected.1 { expanded } else { reflected };
        } else if reflected.1 < simplex[n - 1].1 {
            simplex[n] = reflected;
        } else {
            let contracted =
                at(towards(&centre, &worst.0, if reflected.1 < worst.1 { -0.5 } else { 0.5 }));
            if contracted.1 < worst.1.min(reflected.1) {
                simplex[n] = contracted;
            } else {
                simplex[1..]
                    .iter_mut()
                    .for_each(|corner| *corner = at(towards(&best.0, &corner.0, 0.5)));
            }
        }
    }
    simplex.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).expect("a simplex has corners")
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_finds_the_bottom_of_rosenbrocks_valley() {
        let (point, _) = super::minimize(&[-1.2, 1.0], 0.5, |p| {
            (1.0 - p[0]).powi(2) + 100.0 * (p[1] - p[0] * p[0]).powi(2)
        });
        assert!(point.iter().all(|x| (x - 1.0).abs() < 1e-4), "{point:?}");
    }
}
