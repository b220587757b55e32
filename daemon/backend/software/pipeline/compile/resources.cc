#include "daemon/backend/software/pipeline/compile/resources.h"

#include "daemon/backend/software/pipeline/code/limits.h"
#include "daemon/backend/software/tables/meter.h"
#include "model/base/limits.h"
#include "model/program/spelling.h"

namespace interlock::pipeline {

Bytes ReadMagnitude(JsonReader& json, const JsonValue& text) {
  if (text.kind == JsonValue::Kind::kBoolean) return NumberBytes(text.text == "true" ? 1 : 0, 1);
  if (text.text == "0x") return {};
  StatusOr<Bytes> number = ParseNumber(text.text.substr(text.text.starts_with('-') ? 1 : 0));
  json.Fail(text, number.status());
  return std::move(number).value_or("");
}

const JsonValue* FindItem(JsonReader& json, const JsonValue& object, std::string_view section,
                          std::string_view key, std::string_view wanted) {
  for (const JsonValue& item : json.Items(object, section)) {
    if (json.Member(item, key).text == wanted) return &item;
  }
  return nullptr;
}

const JsonValue* NeedItem(JsonReader& json, const JsonValue& object, std::string_view section,
                          std::string_view key, const JsonValue& wanted) {
  const JsonValue* item = FindItem(json, object, section, key, wanted.text);
  if (item == nullptr) {
    json.Fail(wanted, Invalid("none of the file's {} has the {} {}; generate it again", section,
                              key, wanted.text));
  }
  return item;
}

std::optional<TableIndex> TableNamed(const Program& program, std::string_view name,
                                     TableRole role) {
  for (size_t i = 0; i < program.tables.size(); ++i) {
    const Table& table = program.tables[i];
    if (table.role == role && table.name == name) return static_cast<TableIndex>(i);
  }
  return std::nullopt;
}

Resources::Resources(JsonReader& json, const JsonValue& root, const Program& program,
                     Assembler& out, Headers& headers)
    : json_(json), root_(root), program_(program), out_(out), headers_(headers) {
  AddArrays("counter_arrays", out_.code().counters);
  AddArrays("meter_arrays", out_.code().meters);
  AddArrays("register_arrays", out_.code().registers);
  ReadErrors();
  DeclareHashes();
}

void Resources::AddArrays(std::string_view section, std::vector<StateArray>& arrays) {
  for (const JsonValue& object : json_.Items(root_, section)) {
    StateArray array = {json_.String(json_.Member(object, "name"))};
    const JsonValue* rates = object.Find("rate_count");
    if (rates != nullptr && rates->text != "2") {
      json_.Fail(*rates, Unimplemented("meter {} has {} rates, which is not supported; use 2",
                                       array.name, rates->text));
    }
    if (section != "register_arrays" && json_.Flag(object, "is_direct")) continue;
    array.size = json_.Integer(json_.Member(object, "size"), 0, int64_t{1} << 32);
    uint64_t cell_bytes = 2 * sizeof(uint64_t);
    if (section == "register_arrays") {
      array.bits = json_.Integer(json_.Member(object, "bitwidth"), 1, limits::kFieldBits);
      cell_bytes = WordsFor(array.bits) * sizeof(uint64_t);
    } else if (section == "meter_arrays") {
      array.meters_bytes = json_.Member(object, "type").text == "bytes";
      // Its counts are left out, since a program that an earlier release took must still fit.
      cell_bytes = sizeof(tables::Meter);
      if (const auto table = TableNamed(program_, array.name, TableRole::kMeter)) {
        array.rates = program_[*table].device_table;
      }
    }
    state_bytes_ += array.size * cell_bytes;
    if (state_bytes_ > limits::kPipelineStateBytes) {
      return json_.Fail(
          object, PastLimit(Exhausted("with {}, counters, meters and registers need more than {} "
                                      "bytes; make them smaller",
                                      array.name, limits::kPipelineStateBytes)));
    }
    arrays.push_back(std::move(array));
  }
}

void Resources::ReadErrors() {
  ParserErrors& errors = out_.code().errors;
  uint64_t unused = 0;
  for (const JsonValue& item : json_.Items(root_, "errors")) {
    const uint64_t number = json_.Integer(json_.Item(item, 1), 0, LowMask(31));
    errors.names.emplace_back(number, json_.String(json_.Item(item, 0)));
    unused = std::max(unused, number + 1);
  }
  const auto find = [&](std::string_view wanted) {
    for (const auto& [number, name] : errors.names) {
      if (name == wanted) return number;
    }
    errors.names.emplace_back(unused, wanted);
    return unused++;
  };
  errors.none = find("NoError");
  errors.too_short = find("PacketTooShort");
  find("NoMatch");
  errors.out_of_bounds = find("StackOutOfBounds");
  errors.header_too_short = find("HeaderTooShort");
  find("ParserTimeout");
  errors.invalid_argument = find("ParserInvalidArgument");
}

// An operator may name any of them, even one that nothing uses.
void Resources::DeclareHashes() {
  for (const JsonValue& object : json_.Items(root_, "calculations")) {
    const JsonValue* name = object.Find("name");
    const JsonValue* algorithm = object.Find("algo");
    if (name != nullptr && algorithm != nullptr)
      declared_hashes_[&object] = Append(out_.code().hashes, {name->text, algorithm->text});
  }
}

std::optional<uint32_t> Resources::FindArray(const std::vector<StateArray>& arrays,
                                             const JsonValue& name) {
  for (uint32_t i = 0; i < arrays.size(); ++i) {
    if (arrays[i].name == name.text) return i;
  }
  json_.Fail(name, Invalid("the file has no such array as {}; generate it again", name.text));
  return std::nullopt;
}

uint32_t Resources::FindCalculation(const JsonValue& name) {
  const JsonValue* object = NeedItem(json_, root_, "calculations", "name", name);
  return object == nullptr ? 0 : AddCalculation(*object);
}

void Resources::AddInput(Calculation& calculation, const JsonValue& item) {
  const std::string type = json_.String(json_.Member(item, "type"));
  if (type == "payload") {
    calculation.payload = true;
    return;
  }
  const JsonValue& value = json_.Member(item, "value");
  if (type == "field") return headers_.AddToLayout(calculation.input, headers_.FindField(value));
  if (type == "header") return headers_.AddToLayout(calculation.input, headers_.FindHeader(value));
  if (type != "hexstr") {
    return json_.Fail(item,
                      Unimplemented("the hash input \"{}\" is not supported; use a field", type));
  }
  const auto bits =
      static_cast<uint32_t>(json_.Integer(json_.Member(item, "bitwidth"), 0, limits::kFieldBits));
  auto words =
      TwosComplement(ReadMagnitude(json_, value), value.text.starts_with('-'), WordsFor(bits));
  words.back() &= LowMask(bits - 64 * (WordsFor(bits) - 1));
  headers_.AddToLayout(calculation.input, HeaderField{"", {out_.Constant(words), bits}});
}

uint32_t Resources::AddCalculation(const JsonValue& object) {
  if (const auto found = added_.find(&object); found != added_.end()) return found->second;
  const JsonValue& algorithm = json_.Member(object, "algo");
  Calculation calculation = {FindHash(json_.String(algorithm))};
  if (calculation.function == nullptr) {
    json_.Fail(algorithm, Unimplemented("the hash algorithm \"{}\" is not supported; use crc16, "
                                        "crc32, csum16, xor16 or identity",
                                        algorithm.text));
  }
  calculation.is_crc =
      algorithm.text == "crc16" || algorithm.text == "crc32" || algorithm.text == "crcCCITT";
  if (HashStateOf(algorithm.text) != HashState::kNone) {
    const auto declared = declared_hashes_.find(&object);
    calculation.state = declared != declared_hashes_.end()
                            ? declared->second
                            : Append(out_.code().hashes, {"", algorithm.text});
  }
  for (const JsonValue& item : json_.Items(object, "input")) AddInput(calculation, item);
  return added_[&object] = Append(out_.code().calculations, std::move(calculation));
}

uint32_t Resources::AddList(std::string_view section, uint64_t id) {
  const JsonValue* object = FindItem(json_, root_, section, "id", std::to_string(id));
  if (object == nullptr) {
    if (id != 0)
      out_.Fail(Invalid("none of the file's {} has the id {}; generate it again", section, id));
    return Append(out_.code().lists, {});
  }
  if (const auto found = added_.find(object); found != added_.end()) return found->second;
  FieldList list = {json_.String(json_.Member(*object, "name"))};
  for (const JsonValue& item : json_.Items(*object, "elements")) {
    const std::string type = json_.String(json_.Member(item, "type"));
    const JsonValue& value = json_.Member(item, "value");
    if (type == "field") {
      const HeaderField field = headers_.FindField(value);
      list.fields.push_back({fmt::format("{}.{}", json_.Item(value, 0).text, field.name), field.raw,
                             field.words(), field.varbit, field.valid});
    } else if (type != "hexstr") {
      json_.Fail(item,
                 Unimplemented("the list element \"{}\" is not supported; use a field", type));
    } else if (section == "learn_lists") {
      Value constant = Arithmetic(out_).Constant(ReadMagnitude(json_, value));
      list.fields.push_back({value.text, constant, constant.words()});
    }
  }
  return added_[object] = Append(out_.code().lists, std::move(list));
}

}  // namespace interlock::pipeline
