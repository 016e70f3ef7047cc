//! A kernel that depends only on the unsigned lag is a sum of nested structures, as in a linear
//! model of coregionalisation.

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut};

use super::fill::column;
use super::{CompiledTerm, Entries, Errors, Kernel};
use crate::Result;
use crate::geometry::Points;
use crate::numerics::job::Job;
use crate::numerics::simd::add_multiple;

/// A structure is one summand `weights · ρ(h)` of a covariance, with the same correlation `ρ`
/// between all variables.
#[derive(Debug, Clone)]
pub struct Structure<'a> {
    pub weights: Mat<f64>,
    /// Any term that has this `ρ`.
    example: &'a CompiledTerm,
}

impl Structure<'_> {
    /// Whether it belongs to the signal, and not to the measurement errors.
    pub fn is_signal(&self) -> bool {
        self.example.is_signal()
    }
}

impl CompiledTerm {
    pub(super) fn has_correlation_of(&self, other: &Self) -> bool {
        self.radial == other.radial && self.taper == other.taper
    }

    /// Copies a term that has no function and no scales, with another weight and without
    /// derivatives.
    fn reweighted(&self, weight: f64) -> Self {
        Self {
            weight,
            radial: self.radial.clone(),
            taper: self.taper.clone(),
            scaling: Default::default(),
            custom: None,
            factor: None,
            cofactor: None,
            jacobian: Vec::new(),
        }
    }
}

impl Kernel {
    /// Writes the kernel as a sum of structures with distinct correlations, if it is even.
    pub fn structures(&self) -> Option<Vec<Structure<'_>>> {
        let (p, mut structures) = (self.variables, Vec::<Structure<'_>>::new());
        for (block, terms) in self.is_even().then_some(&self.blocks)?.iter().enumerate() {
            for term in terms {
                let known = structures
                    .iter()
                    .position(|structure| structure.example.has_correlation_of(term));
                let index = known.unwrap_or_else(|| {
                    structures.push(Structure { weights: Mat::zeros(p, p), example: term });
                    structures.len() - 1
                });
                structures[index].weights[(block / p, block % p)] += term.weight;
            }
        }
        Some(structures)
    }

    /// Builds a kernel from the [`Kernel::structures`] of this one, after their weights have been
    /// changed.
    pub fn with_structures(&self, structures: &[Structure<'_>]) -> Self {
        let p = self.variables;
        let terms = |block: usize| {
            let weighted =
                structures.iter().map(|l| (l.weights[(block / p, block % p)], l.example));
            weighted.filter(|w| w.0 != 0.0).map(|(weight, term)| term.reweighted(weight)).collect()
        };
        Self {
            variables: p,
            parameters: 0,
            blocks: (0..p * p).map(terms).collect(),
            alignments: self.alignments.clone(),
        }
    }

    /// Writes the signal's `cov(rows, cols)` to a matrix of zeros. Where the variables share their
    /// sites, a structure is evaluated once for all pairs of them.
    pub fn fill_signal(
        &self,
        [rows, cols]: [&Points; 2],
        mut out: MatMut<'_, f64>,
        job: Job<'_>,
    ) -> Result<()> {
        let Some(structures) =
            (rows.shares_sites() && cols.shares_sites()).then(|| self.structures()).flatten()
        else {
            return self.fill_matrix([rows, cols], Entries::All, Errors::Excluded, out, job);
        };
        let p = self.variables;
        let unit =
            |example| self.with_structures(&[Structure { weights: Mat::identity(p, p), example }]);
        let signals = structures.iter().filter(|structure| structure.is_signal());
        let signals: Vec<_> =
            signals.map(|structure| (structure, unit(structure.example))).collect();
        let [sites, targets] = [rows, cols].map(|points| points.of_variable(0));
        let mut correlations = Mat::zeros(sites.len, 1);
        for target in 0..targets.len {
            job.check()?;
            for (structure, unit) in &signals {
                unit.fill(
                    &sites,
                    &targets.part(target, 1),
                    Errors::Excluded,
                    correlations.as_mut(),
                );
                let pairs = (0..p).flat_map(|j| (0..p).map(move |i| (i, j)));
                for (i, j) in pairs.filter(|&pair| structure.weights[pair] != 0.0) {
                    let sums = &mut column(out.rb_mut(), j * targets.len + target)[rows.span(i)];
                    add_multiple(sums, structure.weights[(i, j)], correlations.col_as_slice(0));
                }
            }
        }
        Ok(())
    }
}
