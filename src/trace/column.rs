//! Columns of numbers held as little-endian bytes, the form in which they also travel.

use std::borrow::Cow;
use std::ops::{BitOr, Range};

use bytemuck::Pod;
use bytes::Bytes;

use crate::numeric::simd::kernel;

#[cfg(target_endian = "big")]
compile_error!("selfsim keeps its columns in little-endian order");

/// Unsigned integers, each in the fewest bytes (1, 2, 4 or 8) that hold the largest of them.
///
/// Cloning is cheap.
#[derive(Debug, Clone)]
pub struct Column {
    width: usize,
    bytes: Bytes,
}

/// A column's values at their own width.
#[derive(Debug, Clone, PartialEq)]
pub enum Integers<'a> {
    /// One byte each.
    U8(Cow<'a, [u8]>),
    /// Two bytes each.
    U16(Cow<'a, [u16]>),
    /// Four bytes each.
    U32(Cow<'a, [u32]>),
    /// Eight bytes each.
    U64(Cow<'a, [u64]>),
}

/// `bytes` as numbers. They are copied only if they are not aligned.
fn cast<T: Pod>(bytes: &[u8]) -> Cow<'_, [T]> {
    let copied =
        |_| bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned::<T>).collect();
    bytemuck::try_cast_slice(bytes).map_or_else(copied, Cow::Borrowed)
}

/// Evaluates `$body` with `$values` as an iterator over the column, specialised to its width.
macro_rules! with_values {
    ($column:expr, |$values:ident| $body:expr) => {
        match $column.width {
            1 => with_values!(@ $column, u8, 1, $values, $body),
            2 => with_values!(@ $column, u16, 2, $values, $body),
            4 => with_values!(@ $column, u32, 4, $values, $body),
            _ => with_values!(@ $column, u64, 8, $values, $body),
        }
    };
    (@ $column:expr, $type:ty, $width:literal, $values:ident, $body:expr) => {{
        let items = $column.bytes.as_chunks::<$width>().0.iter();
        let $values = items.map(|item| u64::from(<$type>::from_le_bytes(*item)));
        $body
    }};
}

/// Lends a vector's memory as bytes, without copying it.
fn into_bytes<T: Pod + Send>(values: Vec<T>) -> Bytes {
    struct Owner<T>(Vec<T>);
    impl<T: Pod> AsRef<[u8]> for Owner<T> {
        fn as_ref(&self) -> &[u8] {
            bytemuck::cast_slice(&self.0)
        }
    }
    Bytes::from_owner(Owner(values))
}

#[inline(always)]
fn narrow<T: Copy + Default + Into<u64> + BitOr<Output = T>>(values: &[T]) -> Column {
    #[inline(always)]
    fn convert<T: Copy + Into<u64>, U: Pod + Send>(
        values: &[T],
        cast: impl Fn(u64) -> U,
    ) -> Column {
        Column::from_vec(values.iter().map(|&value| cast(value.into())).collect())
    }
    let mut any = T::default();
    for &value in values {
        any = any | value;
    }
    match any.into() {
        0..=0xff => convert(values, |value| value as u8),
        0x100..=0xffff => convert(values, |value| value as u16),
        0x1_0000..=0xffff_ffff => convert(values, |value| value as u32),
        _ => convert(values, |value| value),
    }
}

kernel! {
    fn pack(values: &[u64]) -> Column {
        narrow(values)
    }
}

kernel! {
    pub(crate) fn pack_u32(values: &[u32]) -> Column {
        narrow(values)
    }
}

kernel! {
    fn widen(column: &Column) -> Vec<f64> {
        with_values!(column, |values| values.map(|value| value as f64).collect())
    }
}

/// Evaluates `$body` with `$values` as a slice at the column's own width.
macro_rules! with_slice {
    ($column:expr, |$values:ident| $body:expr) => {
        match $column.as_slice() {
            Integers::U8($values) => $body,
            Integers::U16($values) => $body,
            Integers::U32($values) => $body,
            Integers::U64($values) => $body,
        }
    };
}

kernel! {
    fn widen_into(column: &Column, out: &mut [u64]) {
        with_values!(column, |values| out.iter_mut().zip(values).for_each(|(out, value)| *out = value))
    }
}

kernel! {
    fn repeats_a_value(column: &Column) -> bool {
        with_slice!(column, |values| {
            values.iter().zip(values.get(1..).unwrap_or_default()).fold(false, |any, (a, b)| any | (a == b))
        })
    }
}

kernel! {
    /// The sum, which must fit in 64 bits.
    fn narrow_sum(column: &Column) -> u64 {
        with_values!(column, |values| values.sum())
    }
}

kernel! {
    /// The sum of the products of bytes with narrow values, which must fit in 64 bits.
    fn narrow_dot(bytes: &[u8], column: &Column) -> u64 {
        with_values!(column, |values| values.zip(bytes).map(|(value, &byte)| value * u64::from(byte)).sum())
    }
}

kernel! {
    /// Each width is compared as itself, which takes the most values at a time.
    fn range(column: &Column) -> (u64, u64) {
        macro_rules! at_width {
            ($type:ty) => {{
                let values = column.bytes.as_chunks().0.iter().map(|item| <$type>::from_le_bytes(*item));
                let (low, high) = values.fold((<$type>::MAX, 0), |(low, high), value| (low.min(value), high.max(value)));
                (u64::from(low), u64::from(high))
            }};
        }
        match column.width {
            1 => at_width!(u8),
            2 => at_width!(u16),
            4 => at_width!(u32),
            _ => at_width!(u64),
        }
    }
}

impl Column {
    /// `bytes` as integers of `width` bytes, if it is a whole number of them.
    pub(crate) fn from_bytes(width: usize, bytes: Bytes) -> Option<Self> {
        let is_whole = matches!(width, 1 | 2 | 4 | 8) && bytes.len().is_multiple_of(width);
        is_whole.then_some(Self { width, bytes })
    }

    /// Takes over a vector of unsigned integers at their own width.
    pub(crate) fn from_vec<T: Pod + Send>(values: Vec<T>) -> Self {
        Self { width: size_of::<T>(), bytes: into_bytes(values) }
    }

    /// The values of one or more columns in turn.
    pub(crate) fn concat(parts: Vec<&Self>) -> Self {
        fn joined<T: Pod + Send>(parts: &[&Column]) -> Column {
            Column::from_vec(
                parts.iter().map(|part| cast::<T>(&part.bytes)).collect::<Vec<_>>().concat(),
            )
        }
        match parts[0].width {
            _ if parts.len() == 1 => parts[0].clone(),
            width if parts.iter().any(|part| part.width != width) => {
                parts.iter().map(|part| part.widened()).collect::<Vec<_>>().concat()[..].into()
            }
            1 => joined::<u8>(&parts),
            2 => joined::<u16>(&parts),
            4 => joined::<u32>(&parts),
            _ => joined::<u64>(&parts),
        }
    }

    /// The bytes in each value: 1, 2, 4 or 8.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The values as little-endian bytes, with no copy.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The values as a slice. A column that was made in this process is always borrowed; one
    /// from a server is copied if its bytes are not aligned.
    pub fn as_slice(&self) -> Integers<'_> {
        match self.width {
            1 => Integers::U8(cast(&self.bytes)),
            2 => Integers::U16(cast(&self.bytes)),
            4 => Integers::U32(cast(&self.bytes)),
            _ => Integers::U64(cast(&self.bytes)),
        }
    }

    /// The values in 64 bits, copied only if they are narrower.
    pub(crate) fn widened(&self) -> Cow<'_, [u64]> {
        if self.width == 8 { cast(&self.bytes) } else { self.to_vec().into() }
    }

    pub(crate) fn into_parts(self) -> (usize, Bytes) {
        (self.width, self.bytes)
    }

    /// The number of values.
    pub fn len(&self) -> usize {
        self.bytes.len() / self.width
    }

    /// Whether there are no values.
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    #[inline]
    pub(crate) fn at(&self, index: usize) -> u64 {
        match self.width {
            1 => self.bytes[index].into(),
            2 => u16::from_le_bytes(self.bytes.as_chunks().0[index]).into(),
            4 => u32::from_le_bytes(self.bytes.as_chunks().0[index]).into(),
            _ => u64::from_le_bytes(self.bytes.as_chunks().0[index]),
        }
    }

    /// The values in order. [`Column::to_vec`] is faster for reading them all.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = u64> + '_ {
        (0..self.len()).map(|index| self.at(index))
    }

    /// The values, widened.
    pub fn to_vec(&self) -> Vec<u64> {
        with_values!(self, |values| values.collect())
    }

    /// The values, which must fit in 32 bits.
    pub(crate) fn to_vec_u32(&self) -> Vec<u32> {
        with_values!(self, |values| values.map(|value| value as u32).collect())
    }

    pub(crate) fn to_reals(&self) -> Vec<f64> {
        widen(self)
    }

    /// The sum of the values.
    pub fn sum(&self) -> u128 {
        if self.width < 8 && self.len() < u32::MAX as usize {
            narrow_sum(self).into()
        } else {
            self.iter().map(u128::from).sum()
        }
    }

    /// The least and the greatest value. With no values, the least is above 0 and the greatest is 0.
    pub(crate) fn range(&self) -> (u64, u64) {
        range(self)
    }

    pub(crate) fn maximum(&self) -> u64 {
        self.range().1
    }

    /// Whether any value equals the one before it.
    pub(crate) fn repeats_a_value(&self) -> bool {
        repeats_a_value(self)
    }

    /// Fills `out` with the values from number `first` on.
    pub(crate) fn widen_into(&self, first: usize, out: &mut [u64]) {
        widen_into(&self.slice(first..first + out.len()), out);
    }

    /// The sum of the products with `other`, whose own sum must fit in 64 bits.
    pub(crate) fn dot(&self, other: &Self) -> u128 {
        if self.width == 1 && other.width < 8 && self.len() < 1 << 24 {
            return narrow_dot(&self.bytes, other).into();
        }
        let product = |(&left, &right): (&u64, &u64)| u128::from(left) * u128::from(right);
        self.widened().iter().zip(&*other.widened()).map(product).sum()
    }

    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        let bytes = self.bytes.slice(range.start * self.width..range.end * self.width);
        Self { width: self.width, bytes }
    }
}

impl From<&[u64]> for Column {
    fn from(values: &[u64]) -> Self {
        pack(values)
    }
}

impl PartialEq for Column {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

/// Real numbers. Cloning is cheap.
#[derive(Debug, Clone, PartialEq)]
pub struct Reals(Bytes);

impl Reals {
    pub(crate) fn from_bytes(bytes: Bytes) -> Option<Self> {
        bytes.len().is_multiple_of(8).then_some(Self(bytes))
    }

    pub(crate) fn bytes(&self) -> &Bytes {
        &self.0
    }

    /// The values as little-endian bytes, with no copy.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The values as a slice, borrowed as by [`Column::as_slice`].
    pub fn as_slice(&self) -> Cow<'_, [f64]> {
        cast(&self.0)
    }

    /// The number of values.
    pub fn len(&self) -> usize {
        self.0.len() / 8
    }

    /// Whether there are no values.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The values in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = f64> + '_ {
        self.0.as_chunks().0.iter().map(|item| f64::from_le_bytes(*item))
    }

    /// The values.
    pub fn to_vec(&self) -> Vec<f64> {
        self.iter().collect()
    }

    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        Self(self.0.slice(range.start * 8..range.end * 8))
    }
}

impl From<Vec<f64>> for Reals {
    fn from(values: Vec<f64>) -> Self {
        Self(into_bytes(values))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_survive_at_the_edge_of_each_width() {
        let cases = [(255, 1), (256, 2), (65_535, 2), (65_536, 4), (1 << 32, 8), (u64::MAX, 8)];
        for (largest, width) in cases {
            let values = [3, largest, 0, largest];
            let column = Column::from(&values[..]);
            assert_eq!((column.width, column.to_vec()), (width, values.to_vec()));
            assert!(column.slice(1..3).iter().eq([largest, 0]));
            assert_eq!(column.sum(), 3 + 2 * u128::from(largest));
            assert_eq!((column.range(), column.slice(0..2).range()), ((0, largest), (3, largest)));
            assert_eq!(
                Column::from(&[2, 255, 9, 0][..]).dot(&column),
                6 + 255 * u128::from(largest)
            );
            assert!(
                !column.repeats_a_value()
                    && Column::from(&[3, largest, largest][..]).repeats_a_value()
            );
        }
    }
}
