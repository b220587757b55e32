// The width of a P4Info's data type, as a register's cell holds it.
//
// Its parts lie side by side, the first in the most significant bits. A bool takes one bit, and so
// does the validity that stands before a header's fields. A plain enum or an error is its position
// among the type's members, and a varbit is its length and then its greatest width.
#pragma once

namespace p4::config::v1 {
class P4DataTypeSpec;
class P4TypeInfo;
}  // namespace p4::config::v1

namespace interlock {

// The width of such a position or length.
inline constexpr int kDataNumberBits = 32;

// 0 for a type that is undefined, translated, too deep, or wider than a field may be.
int DataBits(const p4::config::v1::P4TypeInfo& types, const p4::config::v1::P4DataTypeSpec& type);

}  // namespace interlock
