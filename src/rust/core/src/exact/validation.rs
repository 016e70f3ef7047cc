//! Cross-validation at fixed covariance parameters, with the trend estimated again in each split.
//!
//! Simple kriging of the held-out values and of their design columns is all that is needed. When
//! few values are held out it comes from the inverse of the whole matrix (Dubrule 1983), and when
//! most are, from a factorisation of the kept ones.

use faer::{Mat, MatMut};

use super::factor::Factor;
use super::precision::Precision;
use super::regression::{each_pattern, factorise};
use crate::Result;
use crate::data::{Dataset, Pattern};
use crate::geometry::Points;
use crate::inference::{Innovations, Ledger, Removal, Validation, assemble, removals};
use crate::job::Job;
use crate::kernel::{Errors, Kernel, Part};
use crate::linalg::{Workspace, add_product};

/// `splits` holds the numbers of the observations that each split holds out.
///
/// A kernel that `is_refitted` to the kept values of one split may be singular on all the values,
/// so those are then never factorised. The caller has checked that the split supports the trend.
pub fn cross_validate(
    dataset: &Dataset,
    (kernel, degrees): (&Kernel, Option<f64>),
    splits: &[Vec<usize>],
    is_refitted: bool,
    job: Job<'_>,
) -> Result<Validation> {
    let removals = removals(dataset, splits, job)?;
    let workspace = Workspace::default();
    let blank = Ledger::new(dataset, degrees);
    job.announce(removals.iter().map(Vec::len).sum());
    let solved = each_pattern(dataset, job, |index, job| {
        let solve = if is_refitted && splits.len() == 1 { solve_kept } else { solve_pattern };
        solve(&dataset.patterns[index], &removals[index], (kernel, &blank), &workspace, job)
    })?;
    assemble(dataset, splits, &removals, solved)
}

/// The normal equations of the whole pattern, and the innovations of each removal.
fn solve_pattern(
    pattern: &Pattern,
    removals: &[Removal],
    (kernel, blank): (&Kernel, &Ledger),
    workspace: &Workspace,
    job: Job<'_>,
) -> Result<(Ledger, Vec<Innovations>)> {
    let factor = factorise(pattern, kernel, workspace, job)?;
    let mut weighted = pattern.columns.clone();
    factor.solve(weighted.matrix.as_mut(), job)?;
    factor.solve_transposed(weighted.matrix.as_mut(), job)?;
    let mut whole = blank.clone();
    whole.add(&pattern.replicates, &weighted, &pattern.columns, 1.0);

    // Removals that run side by side may each hold a factor.
    let is_tight = 2.0 * factor.cost().bytes() * (job.threads() + 1) as f64 > job.memory;
    let sizes = removals.iter().map(|removal| removal.points.len());
    let precision = Precision::new(factor, sizes, workspace, job)?;
    let job = if is_tight && kernel.support().is_some() { job.limited(1) } else { job };
    let innovations = job.map(removals.iter().collect(), |removal, job| {
        job.advance(1);
        match precision.among(&removal.points, job)? {
            Some(block) => {
                Innovations::from_inverse(pattern, removal, block, (&weighted, blank), job)
            }
            None => {
                let mut innovations = from_kept(pattern, removal, (kernel, blank), workspace, job)?;
                innovations.subtract_whole(pattern, removal, &weighted);
                Ok(innovations)
            }
        }
    })?;
    Ok((whole, innovations))
}

/// [`solve_pattern`] for one split, with the normal equations of the replicates that lose nothing.
fn solve_kept(
    pattern: &Pattern,
    removals: &[Removal],
    (kernel, blank): (&Kernel, &Ledger),
    workspace: &Workspace,
    job: Job<'_>,
) -> Result<(Ledger, Vec<Innovations>)> {
    let is_intact = |t: &usize| removals.iter().all(|removal| !removal.replicates.contains(t));
    let intact = Vec::from_iter((0..pattern.replicates.len()).filter(is_intact));
    let mut equations = blank.clone();
    if !intact.is_empty() {
        let mut whitened = pattern.columns.of_replicates(&intact);
        factorise(pattern, kernel, workspace, job)?.solve(whitened.matrix.as_mut(), job)?;
        equations.add(&pattern.numbers(&intact), &whitened, &whitened, 1.0);
    }
    let solve = |removal| {
        from_kept(pattern, removal, (kernel, blank), workspace, job).inspect(|_| job.advance(1))
    };
    Ok((equations, removals.iter().map(solve).collect::<Result<_>>()?))
}

/// The change in the result is the normal equations of the kept values alone.
fn from_kept(
    pattern: &Pattern,
    removal: &Removal,
    (kernel, blank): (&Kernel, &Ledger),
    workspace: &Workspace,
    job: Job<'_>,
) -> Result<Innovations> {
    let held = &removal.points;
    let kept: Vec<usize> =
        (0..pattern.points.len()).filter(|k| held.binary_search(k).is_err()).collect();
    let sources = pattern.points.select(&kept);
    let factor =
        Factor::new(&sources, |k| pattern.observations[0][kept[k]], kernel, workspace, job)?;
    // No other removal keeps the same points.
    workspace.plans.clear();
    let all = pattern.columns.of_replicates(&removal.replicates);
    let mut whitened = all.select(&kept);
    factor.solve(whitened.matrix.as_mut(), job)?;

    let (mut columns, mut variances) =
        (all.select(held), kernel.variances(&pattern.points.select(held)));
    let (mut order, size) = factor.arrange(
        &Vec::from_iter(0..held.len()),
        |k| pattern.points.location(held[k]),
        job,
    )?;
    for chunk in order.chunks_mut(size) {
        chunk.sort_unstable();
        let targets = pattern.points.select(&Vec::from_iter(chunk.iter().map(|&k| held[k])));
        let link = |some: &Points, out: MatMut<'_, f64>| {
            kernel.fill_matrix([some, &targets], Part::All, Errors::Shared, out, job)
        };
        let locations = (0..targets.len()).map(|k| targets.location(k));
        let explained = factor.explain(&sources, (locations, targets.len()), link, job)?;
        let mut predicted = Mat::zeros(chunk.len(), whitened.matrix.ncols());
        let known = explained.matching(whitened.matrix.as_ref());
        add_product(predicted.as_mut(), explained.values.transpose(), known.as_ref(), 1.0, job)?;
        for (column, &k) in chunk.iter().enumerate() {
            let mut row = columns.matrix.row_mut(k);
            row -= predicted.row(column);
            variances[k] -= explained.values.col(column).squared_norm_l2();
        }
    }
    let mut change = blank.clone();
    change.add(&pattern.numbers(&removal.replicates), &whitened, &whitened, 1.0);
    Ok(Innovations { columns, variances, change })
}
