//! Areas, and the weights with which they border on each other.

use std::sync::OnceLock;

use faer::Side;
use faer::sparse::linalg::solvers::{Llt, SymbolicLlt};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};

use crate::{Error, Result};

/// A symmetric matrix `W` with no diagonal, and its row sums `D`.
#[derive(Debug)]
pub struct Graph {
    /// For each area, its neighbours and itself, in order, with their weights.
    rows: Vec<Vec<(usize, f64)>>,
    degrees: Vec<f64>,
    least_eigenvalue: OnceLock<f64>,
}

impl Graph {
    /// Takes each link once, as two areas and a positive weight. Every area must have one.
    pub fn new(areas: usize, links: impl Iterator<Item = (usize, usize, f64)>) -> Result<Self> {
        let unusable = || Error::Invalid("The links between the areas are damaged.".into());
        let mut rows: Vec<_> = (0..areas).map(|area| vec![(area, 0.0)]).collect();
        for (a, b, weight) in links {
            if a.max(b) >= areas || !(weight > 0.0 && weight.is_finite()) {
                return Err(unusable());
            }
            rows[a].push((b, weight));
            rows[b].push((a, weight));
        }
        rows.iter_mut().for_each(|row| row.sort_by_key(|link| link.0));
        if rows.iter().any(|row| row.len() < 2 || !row.is_sorted_by(|a, b| a.0 < b.0)) {
            return Err(unusable());
        }
        let degrees = rows.iter().map(|row| row.iter().map(|link| link.1).sum()).collect();
        Ok(Self { rows, degrees, least_eigenvalue: OnceLock::new() })
    }

    pub fn areas(&self) -> usize {
        self.rows.len()
    }

    pub fn mean_degree(&self) -> f64 {
        self.degrees.iter().sum::<f64>() / self.areas() as f64
    }

    /// An area and its neighbours, each with its entries of `D` and of `W`.
    pub fn row(&self, area: usize) -> impl Iterator<Item = (usize, [f64; 2])> + Clone {
        let degree = move |other: usize| if other == area { self.degrees[area] } else { 0.0 };
        self.rows[area].iter().map(move |&(other, weight)| (other, [degree(other), weight]))
    }

    /// The lower triangle of a matrix of `variables` by `variables` such blocks, column by column:
    /// the two variables, the two areas, and the entries of `D` and `W`.
    pub fn triangle(
        &self,
        variables: usize,
    ) -> impl Iterator<Item = ([usize; 2], [usize; 2], [f64; 2])> {
        let columns = (0..variables).flat_map(|j| (0..self.areas()).map(move |b| (j, b)));
        columns.flat_map(move |(j, b)| {
            (j..variables).flat_map(move |i| {
                let below = self.row(b).filter(move |&(a, _)| i > j || a >= b);
                below.map(move |(a, entries)| ([i, j], [a, b], entries))
            })
        })
    }

    /// The pattern of [`Graph::triangle`], stacked by variable.
    pub fn pattern(&self, variables: usize) -> Result<SymbolicSparseColMat<u32>> {
        let (n, most) =
            (self.areas(), variables.pow(2) * self.rows.iter().map(Vec::len).sum::<usize>());
        if i32::try_from(most).is_err() {
            return Err(Error::Memory { bytes: most * size_of::<f64>() });
        }
        let (mut starts, mut rows) = (Vec::new(), Vec::new());
        for ([i, j], [a, b], _) in self.triangle(variables) {
            starts.extend(((i, a) == (j, b)).then_some(rows.len() as u32));
            rows.push((i * n + a) as u32);
        }
        starts.push(rows.len() as u32);
        Ok(SymbolicSparseColMat::new_checked(n * variables, n * variables, starts, None, rows))
    }

    /// Of `D^(−1/2) W D^(−1/2)`, from just below: the largest `λ` at which `W − λ D` has a factor.
    pub fn least_eigenvalue(&self) -> Result<f64> {
        if let Some(&known) = self.least_eigenvalue.get() {
            return Ok(known);
        }
        let pattern = self.pattern(1)?;
        let symbolic = SymbolicLlt::try_new(pattern.as_ref(), Side::Lower)
            .map_err(|_| Error::Memory { bytes: size_of_val(pattern.row_idx()) })?;
        let (mut low, mut high) = (-1.0, 0.0);
        while high - low > 1e-8 {
            let middle = 0.5 * (low + high);
            let entries = Vec::from_iter(self.triangle(1).map(|(.., [d, w])| w - middle * d));
            let matrix = SparseColMatRef::new(pattern.as_ref(), &entries);
            match Llt::try_new_with_symbolic(symbolic.clone(), matrix, Side::Lower) {
                Ok(_) => low = middle,
                Err(_) => high = middle,
            }
        }
        Ok(*self.least_eigenvalue.get_or_init(|| low))
    }
}
