//! Local cross-validation predicts each held-out value from the nearest kept ones, with the fitted
//! trend.

use faer::Col;

use super::LocalKriging;
use crate::Result;
use crate::inference::splits::{Removal, Validation, removals};
use crate::numerics::job::Job;
use crate::solver::batch::{Batch, LANES};
use crate::solver::neighbours::Neighbourhoods;

/// The number of held-out points in one task.
const CHUNK: usize = 32 * LANES;

/// A removal, and the position of one of its points.
type Held<'a> = (&'a Removal, usize);

/// The result for one held-out value, and its place in a [`Validation`].
struct HeldOutError {
    place: usize,
    error: f64,
    variance: f64,
}

impl LocalKriging<'_> {
    /// Predicts the observations that each of the `splits` holds out.
    pub fn cross_validate(&self, splits: &[Vec<usize>], job: Job<'_>) -> Result<Validation> {
        let (removals, mut result) =
            (removals(self.dataset, splits, job)?, Validation::unknown(splits));
        job.announce(removals.iter().flatten().map(|removal| removal.points.len()).sum());
        for (pattern, removals) in removals.iter().enumerate() {
            let mut by_variable: Vec<Vec<Held<'_>>> = vec![Vec::new(); self.dataset.variables];
            for removal in removals {
                job.check()?;
                for (k, &point) in removal.points.iter().enumerate() {
                    by_variable[self.dataset.patterns[pattern].points.variable(point)]
                        .push((removal, k));
                }
            }
            let tasks = by_variable.iter().flat_map(|held| held.chunks(CHUNK));
            let parts = job.map(tasks, |held, job| self.predict_held(pattern, held, job))?;
            for HeldOutError { place, error, variance } in parts.into_iter().flatten() {
                (result.errors[place], result.variances[place]) = (error, variance);
            }
        }
        Ok(result)
    }

    /// Predicts some held-out points of one variable in the pattern at position `index`.
    fn predict_held(
        &self,
        index: usize,
        held: &[Held<'_>],
        job: Job<'_>,
    ) -> Result<Vec<HeldOutError>> {
        let (pattern, mut results) = (&self.dataset.patterns[index], Vec::new());
        let (points, columns) = (&pattern.points, &pattern.columns);
        let (mut batch, mut weights) = (Batch::default(), Vec::new());
        let mut neighbours = Neighbourhoods::new(self.dataset.variables);
        let (mut own, mut searched) = (Neighbourhoods::new(self.dataset.variables), None);
        for held in held.chunks(LANES) {
            let last: Vec<u32> =
                held.iter().map(|&(removal, k)| removal.points[k] as u32).collect();
            neighbours.clear();
            for &(removal, k) in held {
                let (point, variable) = (removal.points[k], points.variable(removal.points[k]));
                let is_kept = |other: u32| removal.points.binary_search(&(other as usize)).is_err();
                // A search must pass over every held-out value of its site, so they share one.
                let search = Some((std::ptr::from_ref(removal), points.event(point)));
                if std::mem::replace(&mut searched, search) != search {
                    own.clear();
                    self.searches[index].add(variable, points.event(point), is_kept, &mut own)?;
                }
                for other in 0..self.dataset.variables {
                    neighbours.push(own.of_variable(0, other).iter().copied());
                }
            }
            batch.gather(points, &neighbours, 0..held.len(), &last);
            batch.factorise(self.kernel, pattern, false, job)?;
            batch.factor.last_inverse_row(&mut weights);
            for (lane, &(removal, k)) in held.iter().enumerate() {
                let spread = batch.factor.last_pivot().0[lane];
                let error = |column: usize| {
                    let column = columns.matrix.col_as_slice(column);
                    let term = |slot: usize| {
                        Some(weights[slot].0[lane] * column[batch.member(slot, lane)?])
                    };
                    spread * (0..batch.order()).filter_map(term).sum::<f64>()
                };
                for (&replicate, places) in removal.replicates.iter().zip(&removal.places) {
                    let gap: Col<f64> = columns.design_columns(replicate).map(error).collect();
                    let variance = spread * spread + gap.transpose() * (&self.covariance * &gap);
                    let error = error(replicate) - gap.transpose() * &self.estimate;
                    results.push(HeldOutError { place: places[k], error, variance });
                }
            }
            job.advance(held.len());
        }
        Ok(results)
    }
}
