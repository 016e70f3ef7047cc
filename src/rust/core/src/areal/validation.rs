//! Cross-validation at fixed parameters, with the trend estimated again in each split.
//!
//! One area at a time comes from the inverse of the whole matrix, and more from a factor of their own.

use faer::Mat;

use super::Field;
use super::system::System;
use crate::Result;
use crate::data::{Dataset, Pattern};
use crate::inference::{Innovations, Ledger, Removal, Validation, assemble, removals};
use crate::job::Job;

/// `splits` holds the numbers of the observations that each split holds out.
pub fn cross_validate(
    dataset: &Dataset,
    (field, degrees): (&Field<'_>, Option<f64>),
    splits: &[Vec<usize>],
    job: Job<'_>,
) -> Result<Validation> {
    let (removals, blank) = (removals(dataset, splits, job)?, Ledger::new(dataset, degrees));
    job.announce(removals.iter().map(Vec::len).sum());
    let solve = |(pattern, removals): (&Pattern, &Vec<Removal>)| {
        let system = System::new(field, Some(&pattern.points), job)?;
        let ([_, weighted], posterior) =
            (system.solve(&pattern.columns, job)?, system.posterior(job)?);
        let mut whole = blank.clone();
        whole.add(&pattern.replicates, &weighted, &pattern.columns, 1.0);
        let innovations = job.map(removals.iter().collect(), |removal, job| {
            job.advance(1);
            let cells = Vec::from_iter(removal.points.iter().map(|&point| system.cells[point]));
            let area = |cell: usize| cell % field.graph().areas();
            if cells.iter().all(|&cell| area(cell) == area(cells[0])) {
                let block = Mat::from_fn(cells.len(), cells.len(), |i, j| {
                    posterior.precision(cells[i], cells[j])
                });
                return Innovations::from_inverse(
                    pattern,
                    removal,
                    block,
                    (&weighted, &blank),
                    job,
                );
            }
            let mut innovations = from_kept(field, pattern, (removal, &cells), &blank, job)?;
            innovations.subtract_whole(pattern, removal, &weighted);
            Ok(innovations)
        })?;
        Ok((whole, innovations))
    };
    let solved = dataset.patterns.iter().zip(&removals).map(solve).collect::<Result<_>>()?;
    assemble(dataset, splits, &removals, solved)
}

/// The change in the result is the sums of the kept values alone.
fn from_kept(
    field: &Field<'_>,
    pattern: &Pattern,
    (removal, cells): (&Removal, &[usize]),
    blank: &Ledger,
    job: Job<'_>,
) -> Result<Innovations> {
    let (points, held) = (&pattern.points, &removal.points);
    let kept = Vec::from_iter((0..points.len()).filter(|k| held.binary_search(k).is_err()));
    let system = System::new(field, Some(&points.select(&kept)), job)?;
    let all = pattern.columns.of_replicates(&removal.replicates);
    let (known, mut columns, mut change) = (all.select(&kept), all.select(held), blank.clone());
    let [smoothed, weighted] = system.solve(&known, job)?;
    change.add(&pattern.numbers(&removal.replicates), &weighted, &known, 1.0);
    columns.matrix -= smoothed.select(cells).matrix;
    let posterior = system.posterior(job)?;
    let variance = |(&point, &cell): (&usize, &usize)| {
        let own = points.group(points.variable(point), point..point + 1);
        posterior.covariance(cell, cell) + field.nugget[own.variable] + own.known_error(0)
    };
    Ok(Innovations { columns, variances: held.iter().zip(cells).map(variance).collect(), change })
}
