//! Cross-validation at fixed covariance parameters estimates the trend again in each split.
//!
//! All that it needs of a solver is the simple co-kriging of the held-out values and of their
//! design. When few values are held out, that comes from the inverse of the whole matrix (Dubrule
//! 1983). When many are, it comes from a factorisation of the kept values.

use faer::Mat;

use super::Conditioned;
use super::gls::{CrossProducts, Gls};
use super::regression::each_pattern;
use super::splits::{Removal, Validation, removals};
use crate::data::{Columns, Pattern};
use crate::numerics::job::Job;
use crate::numerics::linalg::{Breakdown, Triangle, cholesky, invert};
use crate::response::ResponseLaw;
use crate::solver::{Solver, Workspace};
use crate::{Error, Result};

/// What the kept values of a pattern say about the values of one [`Removal`].
struct Innovations {
    /// The held-out values and designs, less their simple co-kriging predictions.
    errors: Columns,
    variances: Vec<f64>,
    /// How the removal changes the sums from which the trend is estimated.
    change: CrossProducts,
}

/// The solver and the law of a cross-validation.
struct Validator<'a> {
    solver: Solver<'a>,
    workspace: &'a Workspace,
    law: &'a dyn ResponseLaw,
}

/// See [`super::Conditioned::cross_validate`]. If the law weighs replicates, the variances are the
/// squared scales of its predictive distributions.
pub fn cross_validate(
    data: &Conditioned<'_>,
    splits: &[Vec<usize>],
    is_refitted: bool,
    job: Job<'_>,
) -> Result<Validation> {
    let Conditioned { model, dataset, .. } = data;
    let (removals, workspace, law) =
        (removals(dataset, splits, job)?, &data.workspace(job)?, &*model.law);
    let validator = Validator { solver: Solver::new(model, workspace, job)?, workspace, law };
    job.announce(removals.iter().map(Vec::len).sum());
    let solved = each_pattern(dataset, job, |index, job| {
        let solve =
            if is_refitted && splits.len() == 1 { Validator::kept_only } else { Validator::whole };
        solve(&validator, &dataset.patterns[index], &removals[index], job)
    })?;
    let mut whole = CrossProducts::default();
    let mut by_split: Vec<Vec<_>> = splits.iter().map(|_| Vec::new()).collect();
    for ((pattern, removals), (sums, parts)) in dataset.patterns.iter().zip(&removals).zip(solved) {
        whole.add(&sums, 1.0);
        removals
            .iter()
            .zip(parts)
            .for_each(|(removal, x)| by_split[removal.split].push((pattern, removal, x)));
    }
    let mut result = Validation::unknown(splits);
    for parts in by_split {
        job.check()?;
        let mut kept = whole.clone();
        parts.iter().for_each(|part| kept.add(&part.2.change, 1.0));
        let gls = Gls::new(&kept, dataset.width(), law)?;
        // If a covariate has lost all its data, the subtraction leaves only rounding error of it.
        let before = whole.total(&gls);
        if (0..dataset.width()).any(|k| gls.root[(k, k)].powi(2) * before[(k + 1, k + 1)] > 1e10) {
            return Err(Error::Collinear);
        }
        for (pattern, removal, Innovations { errors, variances, .. }) in parts {
            let errors = gls.standardise(errors);
            for (replicate, places) in removal.places.iter().enumerate() {
                let weight = gls.weight(pattern.replicates[removal.replicates[replicate]]);
                for (k, &place) in places.iter().enumerate() {
                    let trend_variance = errors.design(replicate).row(k).squared_norm_l2();
                    result.errors[place] = errors.values()[(k, replicate)];
                    result.variances[place] = variances[k] / weight + trend_variance;
                    result.weights[place] = weight;
                }
            }
        }
    }
    Ok(result)
}

impl Validator<'_> {
    /// Factorises the whole pattern. Returns its sums, and the innovations of each removal.
    fn whole(
        &self,
        pattern: &Pattern,
        removals: &[Removal],
        job: Job<'_>,
    ) -> Result<(CrossProducts, Vec<Innovations>)> {
        let (system, columns) = (self.solver.factorise(pattern, job)?, &pattern.columns);
        let solved = Columns { matrix: system.solve(columns.matrix.clone(), job)?, ..*columns };
        // Removals that run side by side may each hold a factorisation.
        let is_tight = 2.0 * system.bytes() * (job.threads() + 1) as f64 > job.memory;
        let sizes = Vec::from_iter(removals.iter().map(|removal| removal.points.len()));
        let inverse = system.into_inverse(&sizes, job)?;
        let innovations =
            if is_tight { job.limited(1) } else { job }.map(removals, |removal, job| {
                job.advance(1);
                if let Some(block) = inverse(&removal.points, job)? {
                    return self.by_inverse(pattern, removal, block, &solved, job);
                }
                let mut innovations = self.by_kept(pattern, removal, job)?;
                let all = pattern.of_replicates(&removal.replicates);
                let solved =
                    solved.select(&Vec::from_iter(0..all.points.len()), &removal.replicates);
                let before =
                    CrossProducts::of(&all, [&solved.matrix, &all.columns.matrix], self.law);
                innovations.change.add(&before, -1.0);
                Ok(innovations)
            })?;
        Ok((CrossProducts::of(pattern, [&solved.matrix, &columns.matrix], self.law), innovations))
    }

    /// Does the work of [`Validator::whole`] for a single split, without factorising held-out
    /// values. The sums are then those of the replicates that lose nothing.
    fn kept_only(
        &self,
        pattern: &Pattern,
        removals: &[Removal],
        job: Job<'_>,
    ) -> Result<(CrossProducts, Vec<Innovations>)> {
        let is_intact = |k: &usize| removals.iter().all(|removal| !removal.replicates.contains(k));
        let intact = Vec::from_iter((0..pattern.replicates.len()).filter(is_intact));
        let mut sums = CrossProducts::default();
        if !intact.is_empty() {
            let intact = pattern.of_replicates(&intact);
            let whitened =
                self.solver.factorise(&intact, job)?.whiten(intact.columns.matrix.clone(), job)?;
            sums = CrossProducts::of(&intact, [&whitened; 2], self.law);
        }
        let solve = |removal| self.by_kept(pattern, removal, job).inspect(|_| job.advance(1));
        Ok((sums, removals.iter().map(solve).collect::<Result<_>>()?))
    }

    /// Applies Dubrule's identity: the errors have the precision matrix `block`, which is `Σ⁻¹`
    /// among the held-out points, and `block` times the errors is `solved` at those points.
    fn by_inverse(
        &self,
        pattern: &Pattern,
        removal: &Removal,
        mut block: Mat<f64>,
        solved: &Columns,
        job: Job<'_>,
    ) -> Result<Innovations> {
        let (held, count) = (pattern.select(&removal.points, &removal.replicates), block.nrows());
        if let Some(Breakdown(point)) = cholesky(block.as_mut(), job)? {
            return Err(held.singular_at(point));
        }
        let (lower, mut change) = (Triangle::lower(block.as_ref()), CrossProducts::default());
        let mut errors = solved.select(&removal.points, &removal.replicates);
        lower.solve(errors.matrix.as_mut(), job)?;
        change.add(&CrossProducts::of(&held, [&errors.matrix; 2], self.law), -1.0);
        lower.transpose().solve(errors.matrix.as_mut(), job)?;
        let mut covariance = Mat::zeros(count, count);
        invert(covariance.as_mut(), block.as_ref(), job)?;
        Ok(Innovations {
            errors,
            variances: (0..count).map(|k| covariance[(k, k)]).collect(),
            change,
        })
    }

    /// Factorises the kept values. The `change` in the result is the sums of those values alone.
    fn by_kept(&self, pattern: &Pattern, removal: &Removal, job: Job<'_>) -> Result<Innovations> {
        let is_kept = |point: &usize| removal.points.binary_search(point).is_err();
        let kept = Vec::from_iter((0..pattern.points.len()).filter(is_kept));
        let [kept, held] = [&kept, &removal.points].map(|x| pattern.select(x, &removal.replicates));
        let system = self.solver.factorise_for(&kept, &held.points, job)?;
        let values = || kept.columns.matrix.clone();
        // No other removal keeps the same points, so their symbolic factor is of no further use.
        self.workspace.symbolic.clear();
        let change = CrossProducts::of(&kept, [&system.whiten(values(), job)?; 2], self.law);
        let (predictions, variances) = system.krige_held_out(values(), &held.points, job)?;
        let errors = Columns { matrix: &held.columns.matrix - predictions, ..held.columns };
        Ok(Innovations { errors, variances, change })
    }
}
