//! A graph says which areas border on each other, and with what weights.

use std::sync::OnceLock;

use faer::Side;
use faer::sparse::linalg::solvers::{Llt, SymbolicLlt};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};

use crate::{Error, Result};

/// This is one entry of a matrix that has a block for each pair of variables, where each block has
/// the sparsity pattern of a [`Graph`].
#[derive(Debug, Clone, Copy)]
pub struct GraphEntry {
    pub variables: [usize; 2],
    pub areas: [usize; 2],
    /// The entries of `D`, `W` and `S` between the two areas.
    pub weights: [f64; 3],
}

/// A graph of areas is a symmetric matrix `W` of weights, with a zero diagonal. The diagonal matrix
/// `D` holds its row sums. If the areas lie along a direction, `S` is `W` with a sign: an entry is
/// positive if its row's area lies further along than its column's. Otherwise `S` is zero.
#[derive(Debug)]
pub struct Graph {
    /// For each area, its neighbours and itself, in order, with their weights.
    rows: Vec<Vec<(usize, f64)>>,
    degrees: Vec<f64>,
    /// How far along the direction each area lies, or empty if there is no direction.
    positions: Vec<f64>,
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
        Ok(Self { rows, degrees, positions: Vec::new(), least_eigenvalue: OnceLock::new() })
    }

    /// Gives the links a direction, from a position for each area.
    pub fn directed(self, positions: &[f64]) -> Result<Self> {
        if positions.len() != self.areas() {
            return Err(Error::Invalid("The direction of the areas is damaged.".into()));
        }
        Ok(Self { positions: positions.to_vec(), ..self })
    }

    pub fn areas(&self) -> usize {
        self.rows.len()
    }

    pub fn mean_degree(&self) -> f64 {
        self.degrees.iter().sum::<f64>() / self.areas() as f64
    }

    /// An area and its neighbours, each with its entries in that area's row of `D`, `W` and `S`.
    pub fn row(&self, area: usize) -> impl Iterator<Item = (usize, [f64; 3])> + Clone {
        let degree = move |other: usize| if other == area { self.degrees[area] } else { 0.0 };
        let sign = move |other: usize| {
            let (own, other) = (self.positions.get(area), self.positions.get(other));
            f64::from(own > other) - f64::from(own < other)
        };
        self.rows[area].iter().map(move |&(other, w)| (other, [degree(other), w, sign(other) * w]))
    }

    /// Lists, column by column, the lower triangle of a matrix with one block for each pair of
    /// `variables`.
    pub fn triangle(&self, variables: usize) -> impl Iterator<Item = GraphEntry> {
        let columns = (0..variables).flat_map(|j| (0..self.areas()).map(move |b| (j, b)));
        columns.flat_map(move |(j, b)| {
            (j..variables).flat_map(move |i| {
                let below = self.row(b).filter(move |&(a, _)| i > j || a >= b);
                below.map(move |(a, [d, w, s])| GraphEntry {
                    variables: [i, j],
                    areas: [a, b],
                    weights: [d, w, -s],
                })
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
        for GraphEntry { variables: [i, j], areas: [a, b], .. } in self.triangle(variables) {
            starts.extend(((i, a) == (j, b)).then_some(rows.len() as u32));
            rows.push((i * n + a) as u32);
        }
        starts.push(rows.len() as u32);
        Ok(SymbolicSparseColMat::new_checked(n * variables, n * variables, starts, None, rows))
    }

    /// The least eigenvalue of `D^(−1/2) W D^(−1/2)`, approached from below. Bisection finds it as
    /// the largest `λ` at which `W − λ D` has a Cholesky factor.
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
            let entries =
                Vec::from_iter(self.triangle(1).map(|x| x.weights[1] - middle * x.weights[0]));
            let matrix = SparseColMatRef::new(pattern.as_ref(), &entries);
            match Llt::try_new_with_symbolic(symbolic.clone(), matrix, Side::Lower) {
                Ok(_) => low = middle,
                Err(_) => high = middle,
            }
        }
        Ok(*self.least_eigenvalue.get_or_init(|| low))
    }
}
