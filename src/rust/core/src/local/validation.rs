//! Cross-validation from the nearest values that are kept, about the fitted trend.

use faer::Col;

use super::Local;
use crate::Result;
use crate::batch::{Batch, LANES};
use crate::inference::{Removal, Validation, removals};
use crate::job::Job;
use crate::neighbours::Neighbourhoods;

/// Held-out points in one task.
const CHUNK: usize = 32 * LANES;

/// A removal, and the position of one of its points.
type Held<'a> = (&'a Removal, usize);

impl Local<'_> {
    /// `splits` holds the numbers of the observations that each split holds out.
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
            let tasks = by_variable.iter().flat_map(|held| held.chunks(CHUNK)).collect();
            let parts = job.map(tasks, |held, job| self.predict_held(pattern, held, job))?;
            for (place, error, variance) in parts.into_iter().flatten() {
                (result.errors[place], result.variances[place]) = (error, variance);
            }
        }
        Ok(result)
    }

    /// The place in the result, the error and its variance, of points of one variable.
    fn predict_held(
        &self,
        index: usize,
        held: &[Held<'_>],
        job: Job<'_>,
    ) -> Result<Vec<(usize, f64, f64)>> {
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
                    self.finders[index].add(variable, points.event(point), is_kept, &mut own)?;
                }
                for other in 0..self.dataset.variables {
                    neighbours.push(own.of_variable(0, other).iter().copied());
                }
            }
            batch.gather(points, &neighbours, 0..held.len(), &last);
            batch.factorise(self.kernel, |point| pattern.observations[0][point], job)?;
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
                    results.push((
                        places[k],
                        error(replicate) - gap.transpose() * &self.estimate,
                        variance,
                    ));
                }
            }
            job.advance(held.len());
        }
        Ok(results)
    }
}
