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
    Spherical,
    /// Wendland's function with the power `a` and this many derivatives. With none it is Askey's
    /// function.
    Wendland(u8),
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
        matches!(self, Self::Spherical | Self::Wendland(_))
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
            "spherical" => (ShapeKind::Spherical, [unused; 2], 2.5),
            "askey" => read_wendland(reader, node, 0)?,
            "wendland" => {
                let derivatives = read_derivatives(reader, node)?;
                read_wendland(reader, node, derivatives)?
            }
            "wave" => return read_hole_effect(reader, node, ShapeKind::Wave),
            "damped_cosine" => return read_hole_effect(reader, node, ShapeKind::DampedCosine),
            "bessel" => return read_hole_effect(reader, node, ShapeKind::Bessel),
            "spartan" => return read_hole_effect(reader, node, ShapeKind::Spartan),
            "periodic" => return read_periodic(reader, node),
            other => return Err(Error::Invalid(format!("There is no shape called \"{other}\"."))),
        };
        let domain = match kind {
            ShapeKind::Spherical => reader.support_domain(stretch, 0),
            ShapeKind::Wendland(derivatives) => reader.support_domain(stretch, derivatives),
            _ => reader.range_domain(stretch, f64::INFINITY),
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

pub(super) fn read_derivatives(reader: &mut Reader<'_>, node: &Node) -> Result<u8> {
    let domain = Domain {
        link: Link::Discrete,
        ..Domain::between(Real::ZERO, GREATEST_WENDLAND_ORDER.into(), 1.0)
    };
    let value = reader.read(node, "smoothness", 0, domain)?.value;
    match value.fract() == 0.0 && !reader.any_free(node, &["smoothness"]) {
        true => Ok(value as u8),
        false => {
            Err(Error::Invalid("The `smoothness` of a Wendland shape must be 0, 1, 2 or 3.".into()))
        }
    }
}

fn read_wendland(
    reader: &mut Reader<'_>,
    node: &Node,
    derivatives: u8,
) -> Result<(ShapeKind, [Real; 2], f64)> {
    let dimension = reader.dimension();
    let least = (dimension + 1) as f64 / 2.0 + f64::from(derivatives);
    let domain = Domain::at_least(least.into(), Real::ONE, 20.0, least + 1.0);
    let power = reader.read(
        node,
        "power",
        0,
        domain
            .because(format!("for a valid model in {dimension}-D"))
            .defined_on([0.0, f64::INFINITY]),
    )?;
    Ok((ShapeKind::Wendland(derivatives), [power, Real::ZERO], WENDLAND_STRETCH))
}
