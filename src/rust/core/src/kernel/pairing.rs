//! A pairing lists pairs of points from two groups, in an order that vector instructions can run
//! through.

use crate::geometry::Group;

/// The number of small systems that are solved side by side, one in each lane of a vector
/// instruction.
pub const LANES: usize = 8;

/// A pairing is a list of pairs, each of a point from the rows and a point from the columns.
pub trait Pairing {
    /// The rows and the columns.
    fn groups(&self) -> [&Group<'_>; 2];

    /// The number of pairs.
    fn count(&self) -> usize;

    /// Appends the positions of each pair's row and column in their groups.
    fn list(&self, out: &mut Vec<[usize; 2]>);

    /// Replaces each pair's entry of `out` by `function(entry, row's values, column's values)`.
    /// Implementations are inlined, to take the caller's instruction set.
    fn update<T: Copy, const K: usize>(
        &self,
        values: [[&[T]; K]; 2],
        out: &mut [f64],
        function: impl Fn(f64, [T; K], [T; K]) -> f64,
    );
}

/// A tile pairs every row with every column, and goes column by column.
#[derive(Debug, Clone, Copy)]
pub struct Tile<'a>(pub [&'a Group<'a>; 2]);

/// This pairs two equally long groups position by position.
#[derive(Debug, Clone, Copy)]
pub struct Matched<'a>(pub [&'a Group<'a>; 2]);

/// This pairing serves a batch of small systems. Each group consists of slots of [`LANES`] points,
/// one from each system, and two slots are paired lane by lane.
#[derive(Debug, Clone, Copy)]
pub struct Lanewise<'a> {
    pub groups: [&'a Group<'a>; 2],
    /// Whether the two groups are the same, so that each row goes only as far as the diagonal.
    pub is_triangle: bool,
}

impl Pairing for Tile<'_> {
    fn groups(&self) -> [&Group<'_>; 2] {
        self.0
    }

    fn count(&self) -> usize {
        self.0[0].len * self.0[1].len
    }

    fn list(&self, out: &mut Vec<[usize; 2]>) {
        (0..self.0[1].len).for_each(|col| out.extend((0..self.0[0].len).map(|row| [row, col])));
    }

    #[inline(always)]
    fn update<T: Copy, const K: usize>(
        &self,
        [rows, cols]: [[&[T]; K]; 2],
        out: &mut [f64],
        function: impl Fn(f64, [T; K], [T; K]) -> f64,
    ) {
        let height = self.0[0].len;
        let rows = rows.map(|values| &values[..height]);
        for col in 0..self.0[1].len {
            let (y, out) = (at(cols, col), &mut out[col * height..][..height]);
            for (row, out) in out.iter_mut().enumerate() {
                *out = function(*out, at(rows, row), y);
            }
        }
    }
}

impl Pairing for Matched<'_> {
    fn groups(&self) -> [&Group<'_>; 2] {
        self.0
    }

    fn count(&self) -> usize {
        self.0[0].len
    }

    fn list(&self, out: &mut Vec<[usize; 2]>) {
        out.extend((0..self.count()).map(|k| [k, k]));
    }

    #[inline(always)]
    fn update<T: Copy, const K: usize>(
        &self,
        [rows, cols]: [[&[T]; K]; 2],
        out: &mut [f64],
        function: impl Fn(f64, [T; K], [T; K]) -> f64,
    ) {
        for (k, out) in out[..self.count()].iter_mut().enumerate() {
            *out = function(*out, at(rows, k), at(cols, k));
        }
    }
}

impl Lanewise<'_> {
    /// For each slot of the rows in turn, the number of slots of the columns that it meets.
    #[inline(always)]
    pub fn widths(&self) -> impl Iterator<Item = usize> + use<> {
        let ([rows, cols], is_triangle) =
            (self.groups.map(|group| group.len / LANES), self.is_triangle);
        (0..rows).map(move |row| if is_triangle { row + 1 } else { cols })
    }
}

impl Pairing for Lanewise<'_> {
    fn groups(&self) -> [&Group<'_>; 2] {
        self.groups
    }

    fn count(&self) -> usize {
        let [rows, cols] = self.groups.map(|group| group.len / LANES);
        LANES * if self.is_triangle { rows * (rows + 1) / 2 } else { rows * cols }
    }

    fn list(&self, out: &mut Vec<[usize; 2]>) {
        for (row, width) in self.widths().enumerate() {
            for col in 0..width {
                out.extend((0..LANES).map(|lane| [row * LANES + lane, col * LANES + lane]));
            }
        }
    }

    #[inline(always)]
    fn update<T: Copy, const K: usize>(
        &self,
        [rows, cols]: [[&[T]; K]; 2],
        out: &mut [f64],
        function: impl Fn(f64, [T; K], [T; K]) -> f64,
    ) {
        let mut out = out.chunks_exact_mut(LANES);
        for (row, width) in self.widths().enumerate() {
            let x = slot(rows, row);
            for (col, out) in (0..width).zip(&mut out) {
                let y = slot(cols, col);
                let mut result = [0.0; LANES];
                for lane in 0..LANES {
                    let (mut left, mut right) = ([x[0][lane]; K], [y[0][lane]; K]);
                    for k in 1..K {
                        (left[k], right[k]) = (x[k][lane], y[k][lane]);
                    }
                    result[lane] = function(out[lane], left, right);
                }
                out.copy_from_slice(&result);
            }
        }
    }
}

#[inline(always)]
fn at<T: Copy, const K: usize>(values: [&[T]; K], position: usize) -> [T; K] {
    let mut result = [values[0][position]; K];
    for k in 1..K {
        result[k] = values[k][position];
    }
    result
}

#[inline(always)]
fn slot<T: Copy, const K: usize>(values: [&[T]; K], slot: usize) -> [[T; LANES]; K] {
    let mut result = [[values[0][slot * LANES]; LANES]; K];
    for k in 0..K {
        result[k].copy_from_slice(&values[k][slot * LANES..][..LANES]);
    }
    result
}
