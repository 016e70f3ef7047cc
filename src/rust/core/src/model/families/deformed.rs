//! This wrapper replaces `C(x − y)` by `C(φ(x) − φ(y))`, after Sampson and Guttorp (1992). The map
//! `φ` adds to each coordinate a linear form in covariates. It may also add a coordinate of the
//! same kind, after Bornn, Shaddick and Zidek (2012).

use super::{lower_sum, tapered};
use crate::model::domain::Domain;
use crate::model::functions::Deformation;
use crate::model::{Along, Node, Reader, Scaling, Surface, Term};
use crate::numerics::tape::Real;
use crate::{Error, Result};

/// A typical move of the sites by one covariate, as a share of their extent.
const TYPICAL_MOVE: f64 = 0.03;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let dimension = reader.dimension();
    let mut moves = read_forms(node, reader, "warp_slopes", dimension, 0.0)?;
    // The gradient is zero where the extra coordinate is flat, so that must start elsewhere.
    let extra = read_forms(node, reader, "extra_slopes", 1, 0.5)?;
    let added = usize::from(!extra[0].is_empty());
    moves.extend(extra.into_iter().take(added));
    if moves.len() > 3 {
        return Err(Error::Invalid("A model can have at most three coordinates.".into()));
    }
    reader.extra_dimensions += added;
    let mut terms = lower_sum(&node.children, reader)?;
    reader.extra_dimensions -= added;
    tapered::check_absent(&terms, "a deformation")?;
    for radial in terms.iter_mut().flat_map(Term::radials_mut) {
        let (range, zero) = (radial.shape.range, [Real::ZERO; 3]);
        let axes = match radial.shape.along {
            Along::Distance => radial.axes.or(reader.outer_axes),
            Along::Coordinate(own) => {
                Some([std::array::from_fn(|k| f64::from(k == own).into()), zero, zero])
            }
            Along::Time => continue,
        };
        let scaled = (0..moves.len()).map(|axis| scale(&moves, axes, range, axis)).collect();
        Deformation::wrap(radial, scaled);
    }
    Ok(terms)
}

/// Reads a linear form for each of some `axes`, from a matrix with a row for each covariate. The
/// slopes start at about `start` times a typical move.
fn read_forms(
    node: &Node,
    reader: &mut Reader<'_>,
    name: &str,
    axes: usize,
    start: f64,
) -> Result<Vec<Vec<Scaling>>> {
    let covariates = reader.take_covariates(node.slots(name).len() / axes);
    let mut forms = vec![Vec::new(); axes];
    for (axis, form) in forms.iter_mut().enumerate() {
        for (row, covariate) in covariates.clone().enumerate() {
            let size = reader.hints.covariate_scale.get(covariate).unwrap_or(&1.0);
            let unit = TYPICAL_MOVE * reader.hints.extent / size;
            let start = start * unit * reader.guess.sign.powi(row as i32) / (1 + row) as f64;
            let domain = Domain::real(unit, start).within(100.0).multimodal();
            let slope = reader.read(node, name, axis * covariates.len() + row, domain)?;
            form.push(Scaling { covariate, slope });
        }
    }
    Ok(forms)
}

/// The move along one axis of a lag that is scaled by an anisotropy and a range.
fn scale(
    moves: &[Vec<Scaling>],
    axes: Option<[[Real; 3]; 3]>,
    range: Real,
    axis: usize,
) -> Surface {
    let mut slopes: Vec<Scaling> = Vec::new();
    for (k, form) in moves.iter().enumerate().filter(|x| x.0 == axis || axes.is_some()) {
        let rate = axes.map_or(Real::ONE, |axes| axes[axis][k]) / range;
        for &Scaling { covariate, slope } in form {
            match slopes.iter_mut().find(|known| known.covariate == covariate) {
                Some(known) => known.slope = known.slope + rate * slope,
                None => slopes.push(Scaling { covariate, slope: rate * slope }),
            }
        }
    }
    Surface { intercept: Real::ZERO, slopes }
}
