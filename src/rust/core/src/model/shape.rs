//! A shape is a univariate correlation function. This module reads shapes and states their valid
//! parameters.

use super::Node;
use super::domain::{Domain, Link};
use super::limits::{GREATEST_POWER, GREATEST_WENDLAND_ORDER};
use super::oscillation::{read_hole_effect, read_periodic};
use super::reader::{ROUGH_ON_SPHERE, Reader};
use crate::numerics::tape::Real;
use crate::{Error, Result};

/// The support at which a Wendland shape reaches about as far as an exponential of range 1.
pub(super) const WENDLAND_STRETCH: f64 = 3.0;
/// The same for the spherical shape.
pub(super) const SPHERICAL_STRETCH: f64 = 2.5;

/// The kind of a shape is its formula in the scaled distance `z`, with the shape parameters `a` and
/// `b`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ShapeKind {
    /// The Matérn correlation of smoothness `a`.
    Matern,
    /// `exp(−z²)`.
    Gaussian,
    /// `exp(−z^a)`.
    PoweredExponential,
    /// `(1 + z^a)^(−b)`.
    Cauchy,
    /// The overlap of two balls of the diameters `1 ± a`, which for `a = 0` is the spherical shape.
    Spherical,
    /// Wendland's function with the power `a` and this many derivatives. With none it is Askey's
    /// function.
    Wendland(u8),
    /// Wendland's function with the power `a` and the real smoothness `b`.
    GeneralisedWendland,
    /// Buhmann's function with the power `a`.
    Buhmann,
    /// `sin(z) / z`.
    Wave,
    /// `exp(−z) cos(a z)`.
    DampedCosine,
    /// `Γ(a + 1) (2 / z)^a J_a(z)`.
    Bessel,
    /// The three-dimensional Spartan correlation of rigidity `a`.
    Spartan,
    /// `exp(−c²)`, where `c = a sin(π z / a) / π` is the chord on a circle of circumference `a`.
    Periodic,
}

/// This says which part of the lag a shape is a function of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Along {
    Distance,
    Coordinate(usize),
    Time,
}

impl ShapeKind {
    pub fn is_compact(self) -> bool {
        matches!(
            self,
            Self::Spherical | Self::Wendland(_) | Self::GeneralisedWendland | Self::Buhmann
        )
    }

    /// The number of derivatives of a compact shape's field, as far as the search for its support
    /// needs to know it. Any smoothness between whole numbers counts as one.
    pub(super) fn derivatives(self) -> u8 {
        match self {
            Self::Spherical => 0,
            Self::Wendland(derivatives) => derivatives,
            _ => 1,
        }
    }
}

/// A shape is a kind of correlation function with its range and its parameters `a` and `b`.
#[derive(Debug, Clone, Copy)]
pub struct Shape {
    pub kind: ShapeKind,
    pub range: Real,
    pub parameters: [Real; 2],
    pub along: Along,
}

impl Shape {
    /// A shape of the distance.
    pub fn new(kind: ShapeKind, range: Real, parameters: [Real; 2]) -> Self {
        Self { kind, range, parameters, along: Along::Distance }
    }

    pub fn matern(range: Real, smoothness: Real) -> Self {
        Self::new(ShapeKind::Matern, range, [smoothness, Real::ZERO])
    }

    pub fn gaussian(range: Real) -> Self {
        Self::new(ShapeKind::Gaussian, range, [Real::ZERO; 2])
    }

    /// A placeholder, for a function that needs a range to scale its lags but no shape.
    pub fn unused(range: Real) -> Self {
        Self::gaussian(range)
    }

    /// The same placeholder for a function that is zero beyond its [`Function::reach`].
    ///
    /// [`Function::reach`]: super::functions::Function::reach
    pub fn unused_compact(range: Real) -> Self {
        Self::new(ShapeKind::Spherical, range, [Real::ZERO; 2])
    }

    /// The Matérn range at which the correlation reaches as far as an exponential of range 1.
    pub(super) fn matern_stretch(smoothness: Real) -> f64 {
        (2.0 * smoothness.value).powf(-0.6)
    }

    /// Whether the shape is a mixture of Gaussian shapes of the distance. Such a shape is valid in
    /// any number of dimensions, which some families rely on.
    pub(super) fn is_gaussian_mixture(&self) -> bool {
        use ShapeKind::{Cauchy, Gaussian, Matern, PoweredExponential};
        self.along == Along::Distance
            && matches!(self.kind, Matern | Gaussian | PoweredExponential | Cauchy)
    }

    /// Reads the shape that is child number `index` of `parent`, as a function of the distance.
    pub(super) fn read(reader: &mut Reader<'_>, parent: &Node, index: usize) -> Result<Self> {
        let shape = Self::read_along(reader, parent, index)?;
        if shape.along != Along::Distance {
            return Err(Error::Invalid(format!(
                "The {} component needs a shape of the distance. Multiply the component by the \
                 shape that runs along time or a coordinate.",
                parent.family
            )));
        }
        Ok(shape)
    }

    /// Reads a shape that may also be a function of time or of one coordinate.
    pub(super) fn read_along(reader: &mut Reader<'_>, parent: &Node, index: usize) -> Result<Self> {
        let lacking = || Error::Invalid(format!("The {} component lacks a shape.", parent.family));
        let node = parent.children.get(index).ok_or_else(lacking)?;
        let along = match *node.array("axis") {
            [] if node.option("along") == "time" => Along::Time,
            [axis] if axis < 3.0 => Along::Coordinate(axis as usize),
            _ => Along::Distance,
        };
        reader.along = along;
        let shape = Self::read_node(reader, node);
        reader.along = Along::Distance;
        Ok(Self { along, ..shape? })
    }

    fn read_node(reader: &mut Reader<'_>, node: &Node) -> Result<Self> {
        let unused = Real::ZERO;
        let (kind, parameters, stretch) = match node.option("family") {
            "matern" => {
                let smoothness = reader.smoothness(node, 0)?;
                (ShapeKind::Matern, [smoothness, unused], Self::matern_stretch(smoothness))
            }
            "exponential" => (ShapeKind::Matern, [0.5.into(), unused], 1.0),
            "gaussian" if reader.is_spherical() => {
                return Err(Error::Invalid(format!(
                    "The Gaussian shape is too smooth {ROUGH_ON_SPHERE}."
                )));
            }
            "gaussian" => (ShapeKind::Gaussian, [unused; 2], 1.0),
            "powered_exponential" => {
                (ShapeKind::PoweredExponential, [read_power(reader, node)?, unused], 1.0)
            }
            "cauchy" => {
                let tail = read_tail(reader, node, 0)?;
                (ShapeKind::Cauchy, [read_power(reader, node)?, tail], 0.7)
            }
            "spherical" => (ShapeKind::Spherical, [unused; 2], SPHERICAL_STRETCH),
            "askey" | "wendland" => {
                let least = (reader.dimension() + 1) as f64 / 2.0;
                let (kind, smoothness) = match node.option("family") {
                    "askey" => (ShapeKind::Wendland(0), Real::ZERO),
                    _ => read_wendland_smoothness(reader, node, least)?,
                };
                let power = read_compact_power(reader, node, smoothness + least)?;
                (kind, [power, smoothness], WENDLAND_STRETCH)
            }
            "buhmann" => {
                let power = read_compact_power(reader, node, Real::ONE)?;
                (ShapeKind::Buhmann, [power, unused], WENDLAND_STRETCH)
            }
            "wave" => return read_hole_effect(reader, node, ShapeKind::Wave),
            "damped_cosine" => return read_hole_effect(reader, node, ShapeKind::DampedCosine),
            "bessel" => return read_hole_effect(reader, node, ShapeKind::Bessel),
            "spartan" => return read_hole_effect(reader, node, ShapeKind::Spartan),
            "periodic" => return read_periodic(reader, node),
            other => return Err(Error::Invalid(format!("There is no shape called \"{other}\"."))),
        };
        let domain = match kind.is_compact() {
            true => reader.support_domain(stretch, kind.derivatives()),
            false => reader.range_domain(stretch, f64::INFINITY),
        };
        let range = reader.read(node, "range", 0, domain)?;
        Ok(Self::new(kind, range, parameters))
    }
}

pub(super) fn read_tail(reader: &mut Reader<'_>, node: &Node, entry: usize) -> Result<Real> {
    reader.read(node, "tail", entry, Domain::positive(1.0, [0.01, 100.0], 1.0))
}

pub(super) fn read_power(reader: &mut Reader<'_>, node: &Node) -> Result<Real> {
    let (most, reason) =
        if reader.is_spherical() { (1.0, ROUGH_ON_SPHERE) } else { (GREATEST_POWER, "") };
    let start = (2.0 * reader.guess.smoothness).min(0.85 * most);
    let domain = Domain::positive(1.0, [0.05, most], start).at_most(most);
    reader.read(node, "power", 0, domain.because(reason))
}

/// Reads a `smoothness` that must be a fixed whole number.
pub(super) fn read_whole_smoothness(
    reader: &mut Reader<'_>,
    node: &Node,
    entry: usize,
) -> Result<u8> {
    let domain = Domain {
        link: Link::Discrete,
        ..Domain::between(Real::ZERO, GREATEST_WENDLAND_ORDER.into(), 1.0)
    };
    let value = reader.read(node, "smoothness", entry, domain)?.value;
    match value.fract() == 0.0 && !reader.any_free(node, &["smoothness"]) {
        true => Ok(value as u8),
        false => Err(Error::Invalid("This `smoothness` must be 0, 1, 2 or 3.".into())),
    }
}

/// Reads the smoothness of a Wendland function, which has a closed form if it is fixed and whole.
/// Every power must exceed the smoothness by `margin`, so a fixed one limits the search.
pub(super) fn read_wendland_smoothness(
    reader: &mut Reader<'_>,
    node: &Node,
    margin: f64,
) -> Result<(ShapeKind, Real)> {
    let most = match reader.fixed(node, "smoothness", 0) {
        Some(value) if value.fract() == 0.0 => {
            let derivatives = read_whole_smoothness(reader, node, 0)?;
            return Ok((ShapeKind::Wendland(derivatives), f64::from(derivatives).into()));
        }
        Some(_) => GREATEST_WENDLAND_ORDER,
        None => {
            let entries = |name| (0..node.slots(name).len()).map(move |entry| (name, entry));
            let powers = ["power", "cross_power"].into_iter().flat_map(entries);
            let powers = powers.filter_map(|(name, entry)| reader.fixed(node, name, entry));
            powers.map(|power| (power - margin).max(0.0)).fold(GREATEST_WENDLAND_ORDER, f64::min)
        }
    };
    let domain = Domain::between(Real::ZERO, most.into(), 0.5 * reader.guess.smoothness);
    Ok((ShapeKind::GeneralisedWendland, reader.read(node, "smoothness", 0, domain)?))
}

fn read_compact_power(reader: &mut Reader<'_>, node: &Node, least: Real) -> Result<Real> {
    let reason = format!("for a valid model in {}-D", reader.dimension());
    // The quadrature for a real smoothness needs a power that is clearly positive.
    let is_real = reader.fixed(node, "smoothness", 0).is_some_and(|k| k.fract() != 0.0);
    let lowest = if is_real { 0.1 } else { 0.0 };
    let domain = Domain::at_least(least, Real::ONE, 20.0, least.value + 1.0);
    reader.read(node, "power", 0, domain.because(reason).defined_on([lowest, f64::INFINITY]))
}
