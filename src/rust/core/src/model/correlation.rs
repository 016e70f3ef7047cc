//! Correlations at one site have the form `cor_ij = bound_ij · R_ij`, and are valid when `R` is a
//! correlation matrix.
//!
//! The entries of `R` are chosen one at a time, in an order that keeps the graph of chosen entries
//! chordal. Each new entry then has an exact valid interval, given the clique of its common
//! neighbours, and any choice in it can be completed to a valid matrix (Grone, Johnson, Sá and
//! Wolkowicz 1984). The optimiser moves the entry's position in that interval, which is a partial
//! correlation.

use std::f64::consts::FRAC_PI_2;

use super::domain::{Domain, Link, Map, ROUNDING};
use super::reader::Reader;
use super::{Node, lower_pairs, pairs};
use crate::numerics::tape::Real;
use crate::{Error, Result};

/// This is a correlation matrix of which only some entries may have been chosen so far.
pub struct Correlations {
    pub order: usize,
    entries: Vec<Option<Real>>,
    /// For each variable, the last result of [`Correlations::cholesky_row`] and the clique that it
    /// was for.
    known_rows: Vec<(Vec<usize>, Vec<Real>)>,
}

/// The limit on a free partial correlation on which others depend. At ±1 their intervals would
/// close, with an infinite derivative.
pub const INNER_LIMIT: f64 = 1.0 - 1e-6;

impl Correlations {
    pub fn unknown(order: usize) -> Self {
        let entries =
            (0..order * order).map(|k| (k % (order + 1) == 0).then_some(Real::ONE)).collect();
        Self { order, entries, known_rows: vec![Default::default(); order] }
    }

    pub fn get(&self, i: usize, j: usize) -> Real {
        self.entries[i * self.order + j].unwrap_or_default()
    }

    pub fn set(&mut self, i: usize, j: usize, value: Real) {
        self.entries[i * self.order + j] = Some(value);
        self.entries[j * self.order + i] = Some(value);
    }

    fn linked(&self, i: usize, j: usize) -> bool {
        i != j && self.entries[i * self.order + j].is_some()
    }

    /// Returns the common neighbours of `i` and `j` if linking the two keeps the graph chordal.
    /// That is so when those neighbours separate them.
    fn separator(&self, i: usize, j: usize) -> Option<Vec<usize>> {
        let mut seen: Vec<bool> =
            (0..self.order).map(|k| self.linked(i, k) && self.linked(j, k)).collect();
        let common = (0..self.order).filter(|&k| seen[k]).collect();
        let mut frontier = vec![i];
        while let Some(at) = frontier.pop() {
            if !std::mem::replace(&mut seen[at], true) {
                frontier.extend((0..self.order).filter(|&k| self.linked(at, k) && !seen[k]));
            }
        }
        (!seen[j]).then_some(common)
    }

    /// Lists each vertex with a clique of its neighbours, such that every link is covered. Returns
    /// `None` if the graph is not chordal.
    fn cliques(&self) -> Option<Vec<(usize, Vec<usize>)>> {
        let mut left: Vec<usize> = (0..self.order).collect();
        let mut cliques = Vec::new();
        while !left.is_empty() {
            let (vertex, neighbours) = left.iter().rev().find_map(|&vertex| {
                let near: Vec<usize> =
                    left.iter().copied().filter(|&k| self.linked(vertex, k)).collect();
                pairs(near.len())
                    .all(|(a, b)| self.linked(near[a], near[b]))
                    .then_some((vertex, near))
            })?;
            left.retain(|&k| k != vertex);
            cliques.push((vertex, neighbours));
        }
        cliques.reverse();
        Some(cliques)
    }

    /// The valid interval of entry `(i, j)` given the clique `given`, as its centre and half-width.
    pub fn interval(&mut self, i: usize, j: usize, given: &[usize]) -> (Real, Real) {
        let [a, b] = [i, j].map(|variable| self.cholesky_row(variable, given));
        (dot(&a, &b), (1.0 - dot(&a, &a)).sqrt() * (1.0 - dot(&b, &b)).sqrt())
    }

    /// The row of a variable in the Cholesky factor of a clique followed by that variable, without
    /// its diagonal entry. Successive cliques mostly begin alike, so the last result is extended.
    /// That makes a full matrix of order `p` cost `O(p³)` operations on numbers, where it would be
    /// `O(p⁵)`.
    fn cholesky_row(&mut self, variable: usize, clique: &[usize]) -> Vec<Real> {
        let (known, mut row) = std::mem::take(&mut self.known_rows[variable]);
        row.truncate(known.iter().zip(clique).take_while(|(a, b)| a == b).count());
        for k in row.len()..clique.len() {
            let above = self.cholesky_row(clique[k], &clique[..k]);
            let (left, pivot) =
                (self.get(variable, clique[k]) - dot(&row, &above), 1.0 - dot(&above, &above));
            row.push(if pivot.value > ROUNDING { left / pivot.sqrt() } else { Real::ZERO });
        }
        self.known_rows[variable] = (clique.to_vec(), row.clone());
        row
    }

    /// The rows of the Cholesky factor of the whole matrix. A pivot that rounds to zero is kept
    /// just above it.
    pub fn cholesky(&self) -> Vec<Vec<Real>> {
        let mut root: Vec<Vec<Real>> = vec![Vec::new(); self.order];
        for (i, j) in lower_pairs(self.order) {
            let left = self.get(i, j) - dot(&root[i], &root[j]);
            let entry = match i == j {
                true if left.value > f64::EPSILON => left.sqrt(),
                true => f64::EPSILON.sqrt().into(),
                false => left / root[j][j],
            };
            root[i].push(entry);
        }
        root
    }
}

fn dot(left: &[Real], right: &[Real]) -> Real {
    left.iter().zip(right).map(|(&a, &b)| a * b).sum()
}

/// Bounds give the largest correlation that a family allows between each pair of variables.
pub struct Bounds<'a> {
    pub of_pair: &'a dyn Fn(usize, usize) -> Real,
    /// The parameters on which the bounds depend.
    pub depend_on: &'a [&'a str],
}

impl Bounds<'_> {
    pub const NONE: Bounds<'static> = Bounds { of_pair: &|_, _| Real::ONE, depend_on: &[] };
}

/// Reads the `cor` of a pair of variables, for a family in which it cannot vary.
pub fn read_single(reader: &mut Reader<'_>, node: &Node, bounds: &Bounds<'_>) -> Result<Real> {
    Ok(read_correlations(reader, node, bounds, 1.0)?.cor.get(1, 0))
}

/// The position of a pair in [`pairs`].
pub fn entry(order: usize, i: usize, j: usize) -> usize {
    j * (2 * order - j - 1) / 2 + i - j - 1
}

/// Reads all the entries of `cor`, the fixed ones first. `limit` is the share of its interval that
/// the last free entry may reach.
pub fn read_correlations<'a>(
    reader: &mut Reader<'_>,
    node: &'a Node,
    bounds: &'a Bounds<'a>,
    limit: f64,
) -> Result<CorrelationReader<'a>> {
    let p = reader.variables();
    let mut state = CorrelationReader {
        node,
        bounds,
        shares: Correlations::unknown(p),
        cor: Correlations::unknown(p),
    };
    let mut pattern = Correlations::unknown(p);
    let (fixed, mut free): (Vec<_>, Vec<_>) =
        pairs(p).enumerate().partition(|&(entry, _)| reader.fixed(node, "cor", entry).is_some());
    fixed.iter().for_each(|&(_, (i, j))| pattern.set(i, j, Real::ZERO));
    let Some(cliques) = pattern.cliques() else {
        let labels: Vec<&str> =
            fixed.iter().map(|&(entry, _)| reader.label(node, "cor", entry)).collect();
        return Err(Error::Invalid(format!(
            "This pattern of fixed correlations cannot be honoured: `{}` include a cycle of four or \
             more variables with no fixed entry across it. Fix one more entry, or free one.",
            labels.join("`, `")
        )));
    };
    for (vertex, clique) in cliques {
        for (count, &other) in clique.iter().enumerate() {
            let pair = (vertex.max(other), vertex.min(other));
            state.read_entry(reader, pair, &clique[..count], limit)?;
        }
    }
    while let Some((at, given)) = free
        .iter()
        .enumerate()
        .find_map(|(at, &(_, (i, j)))| Some((at, state.shares.separator(i, j)?)))
    {
        let (_, pair) = free.remove(at);
        state.read_entry(
            reader,
            pair,
            &given,
            if free.is_empty() { limit } else { INNER_LIMIT },
        )?;
    }
    Ok(state)
}

/// This holds the correlations of a component while they are read.
pub struct CorrelationReader<'a> {
    node: &'a Node,
    bounds: &'a Bounds<'a>,
    /// The matrix `R`.
    pub shares: Correlations,
    pub cor: Correlations,
}

impl CorrelationReader<'_> {
    fn read_entry(
        &mut self,
        reader: &mut Reader<'_>,
        (i, j): (usize, usize),
        given: &[usize],
        limit: f64,
    ) -> Result<()> {
        let entry = entry(reader.variables(), i, j);
        let bound = (self.bounds.of_pair)(i, j);
        let (centre, half_width) = self.shares.interval(i, j, given);
        let (origin, unit) = (bound * centre, bound * half_width);
        let fixed = reader.fixed(self.node, "cor", entry);
        let constrains = fixed.is_some() && reader.any_free(self.node, self.bounds.depend_on);

        let reach = unit.value + ROUNDING * bound.value;
        let offset = reader.hints.correlation[(i, j)] - origin.value;
        let (map, end) = match limit < 1.0 {
            true => (Map::Sine { origin, unit }, limit.asin() / FRAC_PI_2),
            false => (Map::Linear { origin, unit }, limit),
        };
        let domain = Domain {
            map,
            search: [-end, end],
            valid: if constrains {
                [-1.0, 1.0]
            } else {
                [origin.value - reach, origin.value + reach]
            },
            defined: Some([-1.0, 1.0]),
            link: Link::Correlation,
            // These beta distributions make all valid matrices equally likely (Lewandowski,
            // Kurowicka and Joe 2009).
            prior_width: 2.0 / (reader.variables() - given.len()) as f64,
            ..Domain::real(1.0, origin.value + offset.max(-0.85 * reach).min(0.85 * reach))
        };
        let value =
            reader.read(self.node, "cor", entry, domain.because(self.reason(reader, given)))?;
        let share = if bound.value > 0.0 { value / bound } else { Real::ZERO };
        if constrains && (value.value != 0.0 || centre.value != 0.0) {
            reader.require(half_width.square() - (value / (bound + 1e-100) - centre).square());
        }
        self.shares.set(i, j, share);
        self.cor.set(i, j, value);
        Ok(())
    }

    fn reason(&self, reader: &Reader<'_>, given: &[usize]) -> String {
        let mut causes: Vec<String> =
            self.bounds.depend_on.iter().map(|name| format!("`{name}`")).collect();
        if !given.is_empty() {
            causes.push("the other correlations".to_owned());
        }
        match causes.is_empty() {
            true => String::new(),
            false if reader.is_spherical() => format!(
                "for a model known to be valid on the great circle, given {}. Other bounds hold \
                 for `distance = \"chordal\"`",
                causes.join(", ")
            ),
            false => format!(
                "for a valid model in {}-D, given {}",
                reader.dimension(),
                causes.join(", ")
            ),
        }
    }
}
