//! Cross-validation at fixed covariance parameters, with the trend estimated again in each split.
//!
//! Simple kriging of the held-out values and of their design columns is all that is needed. When
//! few values are held out it comes from the inverse of the whole matrix (Dubrule 1983), and when
//! most are, from a factorisation of the kept ones.

use std::collections::BTreeMap;

use faer::{Col, Mat};

use super::regression::{each_pattern, factorise, factorise_points};
use crate::data::{Columns, Dataset, Pattern};
use crate::inference::{NormalEquations, Validation, standardise};
use crate::job::Job;
use crate::kernel::{Errors, Kernel, Part};
use crate::linalg::{Breakdown, Square, Triangle, Workspace, add_product, cholesky, invert};
use crate::{Error, Result};

/// Replicates of one pattern from which one split takes the same points.
#[derive(Debug, Default)]
struct Removal {
    split: usize,
    points: Vec<usize>,
    replicates: Vec<usize>,
    /// For each replicate, the position of each point in the result.
    places: Vec<Vec<usize>>,
}

/// What the kept data say about a removal.
struct Innovations {
    /// Held-out values and designs, less their simple kriging predictions.
    columns: Columns,
    variances: Vec<f64>,
    /// The change in the normal equations of the whole pattern.
    change: NormalEquations,
}

/// `splits` holds the numbers of the observations that each split holds out.
pub fn cross_validate(
    dataset: &Dataset,
    kernel: &Kernel,
    splits: &[Vec<usize>],
    job: Job<'_>,
) -> Result<Validation> {
    let removals = removals(dataset, splits);
    let workspace = Workspace::default();
    job.announce(removals.iter().map(Vec::len).sum());
    let solved = each_pattern(dataset, job, |index, job| {
        solve_pattern(&dataset.patterns[index], &removals[index], kernel, &workspace, job)
    })?;

    let mut whole = NormalEquations::zero(dataset.trend.offset.nrows());
    solved.iter().for_each(|pattern| whole.absorb(&pattern.0));
    let mut by_split: Vec<Vec<_>> = splits.iter().map(|_| Vec::new()).collect();
    for (removal, innovations) in
        removals.iter().flatten().zip(solved.into_iter().flat_map(|pattern| pattern.1))
    {
        by_split[removal.split].push((removal, innovations));
    }
    let count = splits.iter().map(Vec::len).sum();
    let mut result = Validation { errors: vec![f64::NAN; count], variances: vec![f64::NAN; count] };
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

/// The removals from each pattern.
fn removals(dataset: &Dataset, splits: &[Vec<usize>]) -> Vec<Vec<Removal>> {
    let mut address = vec![(0, 0, 0); dataset.count()];
    for (index, pattern) in dataset.patterns.iter().enumerate() {
        for (replicate, observations) in pattern.observations.iter().enumerate() {
            observations
                .iter()
                .enumerate()
                .for_each(|(point, &k)| address[k] = (index, replicate, point));
        }
    }
    let mut all: Vec<Vec<Removal>> = dataset.patterns.iter().map(|_| Vec::new()).collect();
    let mut places = 0..;
    for (split, held) in splits.iter().enumerate() {
        let mut held: Vec<_> = held.iter().map(|&k| address[k]).zip(places.by_ref()).collect();
        held.sort_unstable();
        let mut alike: BTreeMap<(usize, Vec<usize>), Removal> = BTreeMap::new();
        for run in held.chunk_by(|(a, _), (b, _)| (a.0, a.1) == (b.0, b.1)) {
            let (pattern, replicate, _) = run[0].0;
            let removal =
                alike.entry((pattern, run.iter().map(|entry| entry.0.2).collect())).or_default();
            removal.replicates.push(replicate);
            removal.places.push(run.iter().map(|entry| entry.1).collect());
        }
        for ((pattern, points), removal) in alike {
            all[pattern].push(Removal { split, points, ..removal });
        }
    }
    all
}

/// The normal equations of the whole pattern, and the innovations of each removal.
fn solve_pattern(
    pattern: &Pattern,
    removals: &[Removal],
    kernel: &Kernel,
    workspace: &Workspace,
    job: Job<'_>,
) -> Result<(NormalEquations, Vec<Innovations>)> {
    let n = pattern.points.len();
    let factor = factorise(pattern, kernel, workspace, job)?;
    let mut weighted = pattern.columns.clone();
    Triangle::lower(factor.view()).solve(weighted.matrix.as_mut(), job)?;
    Triangle::lower(factor.view()).transpose().solve(weighted.matrix.as_mut(), job)?;
    let mut whole = NormalEquations::zero(weighted.width);
    whole.add(&weighted, &pattern.columns, 1.0);

    let by_inverse = |removal: &Removal| (removal.points.len() as f64).powi(3);
    let by_kept = |removal: &Removal| {
        let kept = (n - removal.points.len()) as f64;
        kept * kept * (kept / 3.0 + removal.points.len() as f64)
    };
    let saving: f64 =
        removals.iter().map(|removal| (by_kept(removal) - by_inverse(removal)).max(0.0)).sum();
    let mut inverse = None;
    if saving > (n as f64).powi(3) * 2.0 / 3.0 {
        invert(inverse.insert(workspace.square(n)?).view_mut(), factor.view(), job)?;
    }
    drop(factor);

    let innovations = job.map(removals.iter().collect(), |removal, job| {
        job.advance(1);
        match inverse.as_ref().filter(|_| by_inverse(removal) < by_kept(removal)) {
            Some(inverse) => from_inverse(pattern, removal, inverse, &weighted, job),
            None => from_kept(pattern, removal, kernel, &weighted, workspace, job),
        }
    })?;
    Ok((whole, innovations))
}

fn from_inverse(
    pattern: &Pattern,
    removal: &Removal,
    inverse: &Square<'_>,
    weighted: &Columns,
    job: Job<'_>,
) -> Result<Innovations> {
    let (held, inverse) = (&removal.points, inverse.view());
    let block = |i: usize, j: usize| if i < j { 0.0 } else { inverse[(held[i], held[j])] };
    let mut factor = Mat::from_fn(held.len(), held.len(), block);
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

fn from_kept(
    pattern: &Pattern,
    removal: &Removal,
    kernel: &Kernel,
    weighted: &Columns,
    workspace: &Workspace,
    job: Job<'_>,
) -> Result<Innovations> {
    let held = &removal.points;
    let kept: Vec<usize> =
        (0..pattern.points.len()).filter(|k| held.binary_search(k).is_err()).collect();
    let (sources, targets) = (pattern.points.select(&kept), pattern.points.select(held));
    let factor =
        factorise_points(&sources, |k| pattern.observations[0][kept[k]], kernel, workspace, job)?;
    let all = pattern.columns.of_replicates(&removal.replicates);
    let mut whitened = all.select(&kept);
    let mut explained = Mat::zeros(kept.len(), held.len());
    kernel.fill_matrix([&sources, &targets], Part::All, Errors::Shared, explained.as_mut(), job)?;
    Triangle::lower(factor.view()).solve(whitened.matrix.as_mut(), job)?;
    Triangle::lower(factor.view()).solve(explained.as_mut(), job)?;

    let mut columns = all.select(held);
    add_product(
        columns.matrix.as_mut(),
        explained.transpose(),
        whitened.matrix.as_ref(),
        -1.0,
        job,
    )?;
    let mut variances = kernel.variances(&targets);
    variances
        .iter_mut()
        .zip(explained.col_iter())
        .for_each(|(v, column)| *v -= column.squared_norm_l2());
    let mut change = NormalEquations::zero(all.width);
    change.add(&whitened, &whitened, 1.0);
    change.add(&weighted.of_replicates(&removal.replicates), &all, -1.0);
    Ok(Innovations { columns, variances, change })
}
