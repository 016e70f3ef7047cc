//! This module finds the cross-spectra `f_ij(ω) = (2π)^(−d) ∫ exp(−i ω·h) C_ij(h) dh` of a model,
//! and estimates those of gridded data.

mod periodogram;
mod radial;

use rustfft::num_complex::Complex64;

pub use periodogram::{DataGrid, Smoothing, periodogram};

use crate::geometry::{Location, dot};
use crate::model::functions::Frequency;
use crate::model::{Along, Custom, Form, Radial, Term};
use crate::numerics::job::Job;
use crate::{Error, Result};
use radial::{Density, HankelTransform};

/// A coherence is withheld if quadrature could be wrong by this share of its densities.
const RESOLUTION: f64 = 1e-4;

/// An ordinate is one entry of the spectral matrix at one frequency.
#[derive(Debug, Clone, Copy)]
pub struct Ordinate {
    pub density: Complex64,
    /// `|f_ij|² / (f_ii f_jj)`, unless a density is zero, infinite or lost in rounding.
    pub coherence: Option<f64>,
}

impl Ordinate {
    fn new(density: Complex64, marginals: [f64; 2], error: f64) -> Self {
        let scale = marginals[0].sqrt() * marginals[1].sqrt();
        let is_known = marginals.iter().all(|f| f.is_normal()) && error <= RESOLUTION * scale;
        Self { density, coherence: is_known.then(|| (density.norm() / scale).powi(2).min(1.0)) }
    }
}

/// The pairs `i ≤ j`, row by row: the order of every result here.
fn upper_pairs(variables: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..variables).flat_map(move |i| (i..variables).map(move |j| (i, j)))
}

/// The spectrum of a model's signal, for each pair of variables at each frequency.
pub fn of_model(
    terms: &[Term],
    variables: usize,
    dimension: usize,
    frequencies: &[Location],
    job: Job<'_>,
) -> Result<Vec<Vec<Ordinate>>> {
    let is_scaled = |term: &Term| term.scaling.iter().any(|form| !form.is_empty());
    if terms.iter().any(|term| is_scaled(term) || !term.has_stationary_correlation()) {
        return Err(Error::Invalid("Only a stationary model has a spectrum.".into()));
    }
    if terms.iter().any(|term| term.taper.is_some()) {
        let reason =
            "The spectrum of a tapered model is not available. Use the model inside the taper.";
        return Err(Error::Invalid(reason.into()));
    }
    if terms.iter().any(|term| term.cofactor.is_some()) {
        let reason = "The spectrum of a product is not available. Use each factor by itself.";
        return Err(Error::Invalid(reason.into()));
    }
    if terms.iter().flat_map(Term::radials).any(|radial| radial.shape.along != Along::Distance) {
        let reason = "A shape along time or along one coordinate has no spectrum in space.";
        return Err(Error::Invalid(reason.into()));
    }
    let mut pieces = Vec::new();
    for term in terms.iter().filter(|term| term.weight.value != 0.0) {
        match &term.form {
            Form::Nugget | Form::Microscale => {}
            Form::Radial(radial) => pieces.push(TermSpectrum::new(term, radial, dimension)),
        }
    }
    job.announce(frequencies.len());
    let at = |&frequency: &Location, job: Job<'_>| {
        job.check()?;
        // Terms fill the lower triangle, and the matrix is Hermitian.
        let mut sums = vec![(Complex64::ZERO, 0.0); variables * variables];
        for piece in &pieces {
            let (value, error) = piece.at(frequency)?;
            let sum = &mut sums[piece.col * variables + piece.row];
            *sum = (sum.0 + value.conj(), sum.1 + error);
        }
        let ordinate = |(i, j): (usize, usize)| {
            let (density, error) = sums[i * variables + j];
            let own = [i, j].map(|k| sums[k * variables + k]);
            let is_resolved = own.iter().all(|(f, error)| *error <= RESOLUTION * f.re);
            let error = if is_resolved { error } else { f64::INFINITY };
            Ordinate::new(density, own.map(|own| own.0.re), error)
        };
        job.advance(1);
        Ok(upper_pairs(variables).map(ordinate).collect::<Vec<_>>())
    };
    let rows = job.map(frequencies.chunks(64), |chunk, job| {
        chunk.iter().map(|frequency| at(frequency, job)).collect::<Result<Vec<_>>>()
    })?;
    let of_pair = |pair: usize| rows.iter().flatten().map(|row| row[pair]).collect();
    Ok((0..upper_pairs(variables).count()).map(of_pair).collect())
}

/// The spectrum of one term `w φ(|A (h + shift)| / range)`. It is
/// `w exp(i ω·shift) range^d / |det A|` times the spectrum of `φ` at `range |A⁻ᵀ ω|`.
struct TermSpectrum<'a> {
    row: usize,
    col: usize,
    factor: f64,
    shift: Location,
    /// The rows of `range · A⁻ᵀ`.
    stretch: [Location; 3],
    transform: HankelTransform,
    radial: &'a Radial,
    dimension: usize,
}

impl<'a> TermSpectrum<'a> {
    fn new(term: &Term, radial: &'a Radial, dimension: usize) -> Self {
        let identity = std::array::from_fn(|a| std::array::from_fn(|b| f64::from(a == b)));
        let axes = radial.axes.map_or(identity, |axes| axes.map(|axis| axis.map(|x| x.value)));
        let cofactors = [0, 1, 2].map(|k| cross(axes[(k + 1) % 3], axes[(k + 2) % 3]));
        let (determinant, range) = (dot(axes[0], cofactors[0]), radial.shape.range.value);
        Self {
            row: term.row,
            col: term.col,
            factor: term.weight.value * range.powi(dimension as i32) / determinant.abs(),
            shift: radial.shift.map(|x| x.value),
            stretch: cofactors.map(|row| row.map(|x| x * range / determinant)),
            transform: HankelTransform::new(&radial.shape, dimension),
            radial,
            dimension,
        }
    }

    /// The value, and a bound on its error.
    fn at(&self, frequency: Location) -> Result<(Complex64, f64)> {
        let stretched = self.stretch.map(|row| dot(row, frequency));
        let Density { value, error } = self.transform.at(dot(stretched, stretched).sqrt())?;
        let (shape, dimension) = (&self.radial.shape, self.dimension);
        let constants = &self.radial.custom.as_ref().map_or(Vec::new(), Custom::constants);
        let at = Frequency { vector: stretched, dimension, shape, density: value, constants };
        let value = self
            .radial
            .custom
            .as_ref()
            .map_or(Some(value.into()), |own| own.function.spectrum(&at));
        let value = value.ok_or_else(|| Error::Invalid("This model has no spectrum.".into()))?;
        let value = match dot(frequency, self.shift) {
            // An infinite density times the sine of zero would be undefined.
            0.0 => value * self.factor,
            phase => value * Complex64::from_polar(self.factor, phase),
        };
        Ok((value, self.factor.abs() * error))
    }
}

fn cross(a: Location, b: Location) -> Location {
    std::array::from_fn(|k| a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3])
}
