//! From simple kriging of held-out values and designs to their errors under the kept data's trend.

use faer::{Col, Mat};

use super::{Moments, NormalEquations, Removal, Tails, Validation, standardise};
use crate::data::{Columns, Dataset, Pattern};
use crate::job::Job;
use crate::linalg::{Breakdown, Triangle, cholesky, invert};
use crate::{Error, Result};

/// Sums from which the trend is estimated. Those of a Student field keep the replicates apart.
#[derive(Debug, Clone)]
pub struct Ledger {
    normal: NormalEquations,
    student: Option<(f64, Moments)>,
}

impl Ledger {
    pub fn new(dataset: &Dataset, degrees: Option<f64>) -> Self {
        Self {
            normal: NormalEquations::zero(dataset.trend.offset.nrows()),
            student: degrees.map(|degrees| (degrees, Moments::default())),
        }
    }

    /// See [`Moments::add`].
    pub fn add(&mut self, replicates: &[usize], left: &Columns, right: &Columns, sign: f64) {
        self.normal.add(left, right, sign);
        if let Some((_, moments)) = &mut self.student {
            moments.add(replicates, left, right, sign);
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        self.normal.absorb(&other.normal);
        if let (Some((_, own)), Some((_, other))) = (&mut self.student, &other.student) {
            own.absorb(other);
        }
    }

    /// The estimate, a triangular root of its covariance matrix, and the tails of a Student field.
    pub fn solve(&self) -> Result<(Col<f64>, Mat<f64>, Option<Tails>)> {
        self.reweight(self.normal.solve()?)
    }

    /// The same, from the solution of the normal equations, which a Gaussian field keeps.
    fn reweight(
        &self,
        (estimate, root): (Col<f64>, Mat<f64>),
    ) -> Result<(Col<f64>, Mat<f64>, Option<Tails>)> {
        let Some((degrees, moments)) = &self.student else { return Ok((estimate, root, None)) };
        let tails = moments.reweight(*degrees, root.nrows())?;
        Ok((tails.estimate.clone(), tails.root.clone(), Some(tails)))
    }
}

/// What the kept data say about a removal.
pub struct Innovations {
    /// Held-out values and designs, less their simple kriging predictions.
    pub columns: Columns,
    pub variances: Vec<f64>,
    /// The change in the sums of the whole pattern.
    pub change: Ledger,
}

impl Innovations {
    /// By the identity of Dubrule (1983). `factor` starts as the inverse among the held-out points,
    /// and `weighted` is the inverse times the pattern's columns.
    pub fn from_inverse(
        pattern: &Pattern,
        removal: &Removal,
        mut factor: Mat<f64>,
        (weighted, blank): (&Columns, &Ledger),
        job: Job<'_>,
    ) -> Result<Self> {
        let held = &removal.points;
        if let Some(Breakdown(k)) = cholesky(factor.as_mut(), job)? {
            return Err(Error::Singular { observation: pattern.observations[0][held[k]] });
        }
        let lower = Triangle::lower(factor.as_ref());
        let mut columns = weighted.select(held).of_replicates(&removal.replicates);
        lower.solve(columns.matrix.as_mut(), job)?;
        let mut change = blank.clone();
        change.add(&pattern.numbers(&removal.replicates), &columns, &columns, -1.0);
        lower.transpose().solve(columns.matrix.as_mut(), job)?;

        let mut covariance = Mat::zeros(held.len(), held.len());
        invert(covariance.as_mut(), factor.as_ref(), job)?;
        Ok(Self {
            columns,
            variances: (0..held.len()).map(|k| covariance[(k, k)]).collect(),
            change,
        })
    }

    /// Turns the sums of the kept values into their change from those of all the values.
    pub fn subtract_whole(&mut self, pattern: &Pattern, removal: &Removal, weighted: &Columns) {
        let [weighted, all] =
            [weighted, &pattern.columns].map(|x| x.of_replicates(&removal.replicates));
        self.change.add(&pattern.numbers(&removal.replicates), &weighted, &all, -1.0);
    }
}

/// Takes each pattern's sums, and the innovations of each of its removals. The variances of a
/// Student field are its squared scales.
pub fn assemble(
    dataset: &Dataset,
    splits: &[Vec<usize>],
    removals: &[Vec<Removal>],
    solved: Vec<(Ledger, Vec<Innovations>)>,
) -> Result<Validation> {
    let mut whole = solved[0].0.clone();
    solved[1..].iter().for_each(|pattern| whole.absorb(&pattern.0));
    let mut by_split: Vec<Vec<_>> = splits.iter().map(|_| Vec::new()).collect();
    for ((pattern, removals), (_, innovations)) in dataset.patterns.iter().zip(removals).zip(solved)
    {
        for (removal, innovations) in removals.iter().zip(innovations) {
            by_split[removal.split].push((pattern, removal, innovations));
        }
    }
    let mut result = Validation::unknown(splits);
    for parts in by_split {
        let mut kept = whole.clone();
        parts.iter().for_each(|part| kept.absorb(&part.2.change));
        // What the subtraction leaves of a column that lost all its data is rounding error.
        let (estimate, root) = kept.normal.solve()?;
        if (0..root.nrows()).any(|k| root[(k, k)].powi(2) * whole.normal.matrix[(k, k)] > 1e10) {
            return Err(Error::Collinear);
        }
        let (estimate, root, tails) = kept.reweight((estimate, root))?;
        for (pattern, removal, Innovations { mut columns, variances, .. }) in parts {
            standardise(&mut columns, &estimate, &root);
            for (replicate, places) in removal.places.iter().enumerate() {
                let number = pattern.replicates[removal.replicates[replicate]];
                let weight = tails.as_ref().map_or(1.0, |tails| tails.weight(number));
                for (k, &place) in places.iter().enumerate() {
                    let trend_variance = columns.design(replicate).row(k).squared_norm_l2();
                    result.errors[place] = columns.values()[(k, replicate)];
                    result.variances[place] = variances[k] / weight + trend_variance;
                }
            }
        }
    }
    Ok(result)
}
