//! Some families let the range, the smoothness or the anisotropy of a shape vary over space. They
//! share this code.

use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::functions::LocalShape;
use crate::model::variation::Slopes;
use crate::model::{Custom, Node, Radial, Reader, Shape, ShapeKind, Term, lower_pairs};
use crate::numerics::tape::Real;
use crate::{Error, Result};

/// These are the slopes with which a shape's parameters depend on covariates.
pub struct VaryingShape {
    range: Slopes,
    smoothness: Option<Slopes>,
    anisotropy: Option<Slopes>,
    dimension: usize,
}

/// A variable or a latent field: its row among the slopes, and its shape where all covariates are
/// zero.
type SlopedShape = (usize, Shape);

/// The correlation function of one field with itself, which varies if there is a `geometry`.
pub fn of_field(geometry: Option<&VaryingShape>, row: usize, shape: Shape) -> Result<Radial> {
    geometry.map_or(Ok(Radial::plain(shape)), |geometry| geometry.between([(row, shape); 2]))
}

impl VaryingShape {
    /// Takes the slopes from the reader. Returns `None` if none of the three parameters varies.
    pub fn take(reader: &mut Reader<'_>) -> Option<Self> {
        let [range, smoothness, anisotropy] =
            ["range", "smoothness", "anisotropy"].map(|name| reader.variation.take(name));
        let (varies, dimension) =
            (range.is_some() || smoothness.is_some() || anisotropy.is_some(), reader.dimension());
        varies.then(|| Self { range: range.unwrap_or_default(), smoothness, anisotropy, dimension })
    }

    /// Reads `cor`, which holds where all covariates are zero, and returns the terms of variables
    /// with these `shapes`.
    pub fn correlated(
        &self,
        node: &Node,
        reader: &mut Reader<'_>,
        sd: &[Real],
        shapes: &[Shape],
        depend_on: &[&str],
    ) -> Result<Vec<Term>> {
        let of_ranges =
            |i: usize, j: usize| range_factor([shapes[i].range, shapes[j].range], self.dimension);
        let bound = |i: usize, j: usize| of_ranges(i, j) * gamma_factor([shapes[i], shapes[j]]);
        let cor = Coupling::read(reader, node, &Bounds { of_pair: &bound, depend_on })?;
        let term = |(i, j): (usize, usize)| {
            let at_origin = if self.smoothness.is_some() { bound(i, j) } else { of_ranges(i, j) };
            let radial = self.between([(i, shapes[i]), (j, shapes[j])])?;
            Ok(cor.apply(Term::signal(i, j, sd[i] * sd[j] / at_origin, radial)))
        };
        lower_pairs(sd.len()).map(term).collect()
    }

    fn between(&self, fields: [SlopedShape; 2]) -> Result<Radial> {
        let [(_, first), (_, second)] = fields;
        self.check(first)?;
        let range = (first.range * second.range).sqrt();
        let inputs = fields.map(|(row, shape)| {
            let mut inputs = vec![self.range.surface((shape.range / range).ln(), row, 0)];
            inputs.extend(
                self.smoothness.iter().map(|s| s.surface(shape.parameters[0].ln(), row, 0)),
            );
            if let Some(slopes) = &self.anisotropy {
                inputs.resize_with(2, Default::default);
                inputs.extend([0, 1].map(|part| slopes.surface(Real::ZERO, row, part)));
            }
            inputs
        });
        let function = LocalShape {
            dimension: self.dimension,
            has_smoothness: self.smoothness.is_some(),
            has_anisotropy: self.anisotropy.is_some(),
        };
        let parameters = [0, 1].map(|k| first.parameters[k].midpoint(second.parameters[k]));
        let shape = match function.has_smoothness {
            true => Shape::unused(range),
            false => Shape { range, parameters, ..first },
        };
        Ok(Radial { custom: Some(Custom::new(function, inputs)), ..Radial::plain(shape) })
    }

    fn check(&self, shape: Shape) -> Result<()> {
        let reason = if !shape.is_gaussian_mixture() {
            "This shape is not valid with a range that varies. Use a Matérn, exponential, \
             Gaussian, powered exponential or Cauchy one, and `cc_tapered()` for sparsity."
        } else if self.smoothness.is_some() && shape.kind != ShapeKind::Matern {
            "Only a Matérn shape has a `smoothness` that can vary."
        } else if self.anisotropy.is_some() && self.dimension != 2 {
            "An `anisotropy` can vary in two dimensions only."
        } else {
            return Ok(());
        };
        Err(Error::Invalid(reason.into()))
    }
}

/// The factor `|S_i|^¼ |S_j|^¼ |S̄|^−½` for two isotropic matrices `S = range² I` and their mean
/// `S̄`.
pub fn range_factor([first, second]: [Real; 2], dimension: usize) -> Real {
    (2.0 / (first / second + second / first)).pow((dimension as f64 / 2.0).into())
}

/// `Γ(ν̄) / √(Γ(ν_i) Γ(ν_j))` of two Matérn shapes.
fn gamma_factor(shapes: [Shape; 2]) -> Real {
    let [first, second] = shapes.map(|shape| shape.parameters[0]);
    match shapes[0].kind {
        ShapeKind::Matern => {
            (first.midpoint(second).ln_gamma() - first.ln_gamma().midpoint(second.ln_gamma())).exp()
        }
        _ => Real::ONE,
    }
}
