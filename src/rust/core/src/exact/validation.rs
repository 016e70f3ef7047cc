//! Cross-validation at fixed covariance parameters, with the trend estimated again in each split.
//!
//! Simple kriging of the held-out values and of their design columns is all that is needed. When
//! few values are held out it comes from the inverse of the whole matrix (Dubrule 1983), and when
//! most are, from a factorisation of the kept ones.

use faer::{Col, Mat, MatMut};

use super::factor::Factor;
use super::precision::Precision;
use super::regression::{each_pattern, factorise};
use crate::data::{Columns, Dataset, Pattern};
use crate::geometry::Points;
use crate::inference::{NormalEquations, Removal, Validation, removals, standardise};
use crate::job::Job;
use crate::kernel::{Errors, Kernel, Part};
use crate::linalg::{Breakdown, Triangle, Workspace, add_product, cholesky, invert};
use crate::{Error, Result};

/// What the kept data say about a removal.
struct Innovations {
    /// Held-out values and designs, less their simple kriging predictions.
    columns: Columns,
    variances: Vec<f64>,
    /// The change in the normal equations of the whole pattern.
    change: NormalEquations,
}

/// `splits` holds the numbers of the observations that each split holds out.
///
/// A kernel that `is_refitted` to the kept values of one split may be singular on all the values,
/// so those are then never factorised. The caller has checked that the split supports the trend.
pub fn cross_validate(
    dataset: &Dataset,
    kernel: &Kernel,
    splits: &[Vec<usize>],
    is_refitted: bool,
    job: Job<'_>,
) -> Result<Validation> {
    let removals = removals(dataset, splits, job)?;
    let workspace = Workspace::default();
    job.announce(removals.iter().map(Vec::len).sum());
    let solved = each_pattern(dataset, job, |index, job| {
        let solve = if is_refitted && splits.len() == 1 { solve_kept } else { solve_pattern };
        solve(&dataset.patterns[index], &removals[index], kernel, &workspace, job)
    })?;

    let mut whole = NormalEquations::zero(dataset.trend.offset.nrows());
    solved.iter().for_each(|pattern| whole.absorb(&pattern.0));
    let mut by_split: Vec<Vec<_>> = splits.iter().map(|_| Vec::new()).collect();
    for (removal, innovations) in
        removals.iter().flatten().zip(solved.into_iter().flat_map(|pattern| pattern.1))
    {
        by_split[removal.split].push((removal, innovations));
    }
    let mut result = Validation::unknown(splits);
    for parts in by_split {
        let (estimate, root) = kept_trend(&whole, parts.iter().map(|part| &part.1.change))?;
        for (removal, mut innovations) in parts {
            standardise(&mut innovations.columns, &estimate, &root);
            for (replicate, places) in removal.places.iter().enumerate() {
                for (k, &place) in places.iter().enumerate() {
                    let trend_variance =
                        innovations.columns.design(replicate).row(k).squared_norm_l2();
                    result.errors[place] = innovations.columns.values()[(k, replicate)];
                    result.variances[place] = innovations.variances[k] + trend_variance;
                }
            }
        }
    }
    Ok(result)
}

fn kept_trend<'a>(
    whole: &NormalEquations,
    changes: impl Iterator<Item = &'a NormalEquations>,
) -> Result<(Col<f64>, Mat<f64>)> {
    let mut kept = whole.clone();
    changes.for_each(|change| kept.absorb(change));
    let (estimate, root) = kept.solve()?;
    // What the subtraction leaves of a column that lost all its data is rounding error.
    let is_lost = (0..root.nrows()).any(|k| root[(k, k)].powi(2) * whole.matrix[(k, k)] > 1e10);
    if is_lost { Err(Error::Collinear) } else { Ok((estimate, root)) }
}

/// The normal equations of the whole pattern, and the innovations of each removal.
fn solve_pattern(
    pattern: &Pattern,
    removals: &[Removal],
    kernel: &Kernel,
    workspace: &Workspace,
    job: Job<'_>,
) -> Result<(NormalEquations, Vec<Innovations>)> {
    let factor = factorise(pattern, kernel, workspace, job)?;
    let mut weighted = pattern.columns.clone();
    factor.solve(weighted.matrix.as_mut(), job)?;
    factor.solve_transposed(weighted.matrix.as_mut(), job)?;
    let mut whole = NormalEquations::zero(weighted.width);
    whole.add(&weighted, &pattern.columns, 1.0);

    // Removals that run side by side may each hold a factor.
    let is_tight = 2.0 * factor.cost().bytes() * (job.threads() + 1) as f64 > job.memory;
    let sizes = removals.iter().map(|removal| removal.points.len());
    let precision = Precision::new(factor, sizes, workspace, job)?;
    let job = if is_tight && kernel.support().is_some() { job.limited(1) } else { job };
    let innovations = job.map(removals.iter().collect(), |removal, job| {
        job.advance(1);
        match precision.among(&removal.points, job)? {
            Some(block) => from_inverse(pattern, removal, block, &weighted, job),
            None => {
                let mut innovations = from_kept(pattern, removal, kernel, workspace, job)?;
                let [weighted, all] =
                    [&weighted, &pattern.columns].map(|x| x.of_replicates(&removal.replicates));
                innovations.change.add(&weighted, &all, -1.0);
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
    kernel: &Kernel,
    workspace: &Workspace,
    job: Job<'_>,
) -> Result<(NormalEquations, Vec<Innovations>)> {
    let is_intact = |t: &usize| removals.iter().all(|removal| !removal.replicates.contains(t));
    let intact = Vec::from_iter((0..pattern.replicates.len()).filter(is_intact));
    let mut equations = NormalEquations::zero(pattern.columns.width);
    if !intact.is_empty() {
        let mut whitened = pattern.columns.of_replicates(&intact);
        factorise(pattern, kernel, workspace, job)?.solve(whitened.matrix.as_mut(), job)?;
        equations.add(&whitened, &whitened, 1.0);
    }
    let solve =
        |removal| from_kept(pattern, removal, kernel, workspace, job).inspect(|_| job.advance(1));
    Ok((equations, removals.iter().map(solve).collect::<Result<_>>()?))
}

/// `factor` starts as the inverse among the held-out points.
fn from_inverse(
    pattern: &Pattern,
    removal: &Removal,
    mut factor: Mat<f64>,
    weighted: &Columns,
    job: Job<'_>,
) -> Result<Innovations> {
    let held = &removal.points;
    if let Some(Breakdown(k)) = cholesky(factor.as_mut(), job)? {
        return Err(Error::Singular { observation: pattern.observations[0][held[k]] });
    }
    let lower = Triangle::lower(factor.as_ref());
    let mut columns = weighted.select(held).of_replicates(&removal.replicates);
    lower.solve(columns.matrix.as_mut(), job)?;
    let mut change = NormalEquations::zero(columns.width);
    change.add(&columns, &columns, -1.0);
    lower.transpose().solve(columns.matrix.as_mut(), job)?;

    let mut covariance = Mat::zeros(held.len(), held.len());
    invert(covariance.as_mut(), factor.as_ref(), job)?;
    Ok(Innovations {
        columns,
        variances: (0..held.len()).map(|k| covariance[(k, k)]).collect(),
        change,
    })
}

/// The change in the result is the normal equations of the kept values alone.
fn from_kept(
    pattern: &Pattern,
    removal: &Removal,
    kernel: &Kernel,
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
    let mut change = NormalEquations::zero(all.width);
    change.add(&whitened, &whitened, 1.0);
    Ok(Innovations { columns, variances, change })
}
