#include "model/constraint/parser.h"

#include <algorithm>
#include <utility>

#include <absl/strings/ascii.h>

#include "model/base/limits.h"
#include "model/base/printable.h"
#include "model/constraint/tokens.h"
#include "model/text/text.h"

namespace interlock::constraint {
namespace {

constexpr std::pair<std::string_view, uint8_t> kComparisons[] = {
    {"==", kEqual},         {"!=", kLess | kGreater}, {"<", kLess},
    {"<=", kLess | kEqual}, {">", kGreater},          {">=", kGreater | kEqual}};

// A message quotes so many bytes of a clause, of a comment, and of a line on each side of a fault.
constexpr size_t kClauseQuoted = 600;
constexpr size_t kCommentQuoted = 300;
constexpr size_t kLineQuoted = 60;

// The first place from `offset` on that is not within a character of UTF-8.
size_t CharacterStart(std::string_view text, size_t offset) {
  for (int i = 0; i < 3 && offset < text.size() && (text[offset] & 0xc0) == 0x80; ++i) ++offset;
  return offset;
}

std::string Shortened(std::string_view text, size_t most) {
  const size_t end = CharacterStart(text, most);
  return Printable(text.substr(0, end)) + (text.size() > end ? "..." : "");
}

// From the weakest operator to the strongest, the methods are Sequence, Implication, Disjunction,
// Conjunction, Comparison, Signed, Projected and Primary.
class Parser {
 public:
  Parser(std::string_view source, Builder& builder)
      : source_(source), tokens_(Tokenize(source)), builder_(builder) {}

  StatusOr<Parsed> Run() && {
    std::string heading;  // A comment goes for the clauses below it, up to the next comment.
    do {
      const size_t first = next_;
      IL_ASSIGN_OR_RETURN(clause_.root, Bool(&Parser::Implication));
      clause_.text = Quote(first, next_);
      if (!tokens_[first].comment_above.empty())
        heading = Shortened(tokens_[first].comment_above, kCommentQuoted);
      const std::string& beside = tokens_[Sees(";") ? next_ : next_ - 1].comment_beside;
      clause_.comment = beside.empty() ? heading : Shortened(beside, kCommentQuoted);
      parsed_.clauses.push_back(std::exchange(clause_, {}));
    } while (Accept(";") && Peek().kind != Token::Kind::kEnd);
    if (Peek().kind != Token::Kind::kEnd) return Expected("an operator or a ;");
    return std::move(parsed_);
  }

 private:
  using Rule = StatusOr<Term> (Parser::*)();

  const Token& Peek() const { return tokens_[next_]; }
  bool Sees(std::string_view text) const { return Peek().text == text; }
  bool Accept(std::string_view text) {
    if (!Sees(text)) return false;
    ++next_;
    return true;
  }

  std::string PlaceOf(const Token& token) const {
    const std::string_view before = source_.substr(0, token.text.data() - source_.data());
    const size_t line_start = before.rfind('\n') + 1;
    const size_t earliest = before.size() - std::min(before.size(), kLineQuoted);
    const size_t start = std::max(line_start, CharacterStart(before, earliest));
    const size_t end = CharacterStart(source_, before.size() + kLineQuoted);
    std::string_view line = source_.substr(start, end - start);
    line = line.substr(0, line.find_first_of("\r\n", before.size() - start));
    Take(line, line.find_first_not_of(" \t"));
    const Position position = After(before);
    return fmt::format("line {}, column {}{}", position.line, position.column,
                       line.empty() ? "" : ", in `" + Printable(line) + "`");
  }

  Status Fail(const Token& token, const Status& status) const {
    return Invalid("{}: {}", PlaceOf(token), Printable(MessageOf(status)));
  }

  Status Expected(std::string_view what) const {
    const Token& token = Peek();
    if (token.kind == Token::Kind::kEnd)
      return Fail(token, Invalid("the text ends here; add {}", what));
    if (Sees("\"") || Sees("'"))
      return Fail(token, Invalid("this quote starts no string; write one as 'text'"));
    // It may look like a space or a quote, so only its column can show it.
    if (!absl::ascii_isascii(token.text[0]))
      return Fail(token, Invalid("the character here is not ASCII; type it again, or remove it"));
    return Fail(token, Invalid("{:.60} cannot stand here; write {}", token.text, what));
  }

  // Gives a place to the error or the warning of a call.
  template <typename Value>
  StatusOr<Value> Locate(const Token& token, StatusOr<Value> result) {
    if (!result.ok()) return Fail(token, result.status());
    const std::string warning = builder_.TakeWarning();
    if (!warning.empty() && parsed_.warning.empty())
      parsed_.warning = PlaceOf(token) + ": " + warning;
    return result;
  }

  std::string Quote(size_t first, size_t end) const {
    std::string text;
    for (size_t i = first; i < end && text.size() <= kClauseQuoted; ++i) {
      if (i > first && tokens_[i - 1].text.end() != tokens_[i].text.begin()) text += ' ';
      text += tokens_[i].text;
    }
    return Shortened(text, kClauseQuoted);
  }

  StatusOr<NodeIndex> AsBool(const Token& start, const Term& term) const {
    const Status status = builder_.RequireBool(term);
    if (status.ok()) return term.node;
    // In `a = 1` the fault is the sign, though the expression ends before it.
    return Peek().kind == Token::Kind::kStray ? Expected("an operator, such as ==")
                                              : Fail(start, status);
  }

  StatusOr<NodeIndex> Bool(Rule rule) {
    const Token& start = Peek();
    IL_ASSIGN_OR_RETURN(const Term term, (this->*rule)());
    return AsBool(start, term);
  }

  // All the operands of one operator are children of one node, so a long chain is not deep.
  StatusOr<Term> Chain(std::string_view sign, Node::Kind kind, Rule rule) {
    const auto goes_on = [&] { return Accept(sign) && !(sign == ";" && Sees(")")); };
    const Token& start = Peek();
    IL_ASSIGN_OR_RETURN(Term first, (this->*rule)());
    if (!goes_on()) return first;
    std::vector<NodeIndex> nodes;
    IL_ASSIGN_OR_RETURN(nodes.emplace_back(), AsBool(start, first));
    do {
      IL_ASSIGN_OR_RETURN(nodes.emplace_back(), Bool(rule));
    } while (goes_on());
    return builder_.Join(kind, nodes);
  }

  StatusOr<Term> Sequence() { return Chain(";", Node::Kind::kAll, &Parser::Implication); }
  StatusOr<Term> Disjunction() { return Chain("||", Node::Kind::kAny, &Parser::Conjunction); }
  StatusOr<Term> Conjunction() { return Chain("&&", Node::Kind::kAll, &Parser::Comparison); }

  Status NotAssociative() const {
    return Fail(Peek(), Invalid("{} does not chain; add parentheses", Peek().text));
  }

  StatusOr<Term> Implication() {
    const Token& start = Peek();
    IL_ASSIGN_OR_RETURN(Term premise, Disjunction());
    if (!Accept("->")) return premise;
    IL_RETURN_IF_ERROR(AsBool(start, premise).status());
    IL_ASSIGN_OR_RETURN(const NodeIndex conclusion, Bool(&Parser::Disjunction));
    if (Sees("->")) return NotAssociative();
    return builder_.Join(Node::Kind::kAny, std::vector{builder_.Not(premise).node, conclusion});
  }

  // 0 unless the next token is a comparison.
  uint8_t OutcomesOfNext() const {
    for (const auto& [sign, outcomes] : kComparisons) {
      if (Sees(sign)) return outcomes;
    }
    return 0;
  }

  StatusOr<Term> Comparison() {
    IL_ASSIGN_OR_RETURN(Term left, Signed());
    const uint8_t outcomes = OutcomesOfNext();
    if (outcomes == 0) return left;
    const Token& sign = tokens_[next_++];
    IL_ASSIGN_OR_RETURN(const Term right, Signed());
    if (OutcomesOfNext() != 0) return NotAssociative();
    return Locate(sign, builder_.Compare(left, outcomes, right));
  }

  // Applies the rule after the token that opens a level.
  StatusOr<Term> Nested(Rule rule) {
    if (++depth_ > limits::kConstraintNesting) {
      return Fail(tokens_[next_ - 1], Invalid("it is nested too deeply; use at most {} levels",
                                              limits::kConstraintNesting));
    }
    StatusOr<Term> term = (this->*rule)();
    --depth_;
    return term;
  }

  StatusOr<Term> Signed() {
    const Token& sign = Peek();
    if (!Accept("!") && !Accept("-")) return Projected();
    const Token& start = Peek();
    IL_ASSIGN_OR_RETURN(Term term, Nested(&Parser::Signed));
    if (sign.text == "-") return Locate(sign, builder_.Minus(std::move(term)));
    IL_RETURN_IF_ERROR(AsBool(start, term).status());
    return builder_.Not(term);
  }

  StatusOr<std::string_view> Name() {
    if (Peek().kind != Token::Kind::kName) return Expected("a name");
    return tokens_[next_++].text;
  }

  StatusOr<Term> Projected() {
    IL_ASSIGN_OR_RETURN(Term term, Primary());
    while (Accept("::")) {
      const Token& part = Peek();
      IL_ASSIGN_OR_RETURN(const std::string_view name, Name());
      IL_ASSIGN_OR_RETURN(term, Locate(part, builder_.Project(term, name)));
    }
    return term;
  }

  std::string_view TakeString() {
    const std::string_view quoted = tokens_[next_++].text;
    return quoted.substr(1, quoted.size() - 2);
  }

  StatusOr<Term> Primary() {
    const Token& token = Peek();
    if (Accept("true") || Accept("false")) return builder_.Boolean(token.text == "true");
    if (Accept("(")) {
      IL_ASSIGN_OR_RETURN(Term term, Nested(&Parser::Sequence));
      if (!Accept(")")) return Expected("an operator or a )");
      return term;
    }
    if (Accept("::")) {
      IL_ASSIGN_OR_RETURN(const std::string_view name, Name());
      return Locate(token, builder_.Attribute(name, clause_));
    }
    if (token.kind == Token::Kind::kString) return Builder::String(TakeString());
    if (token.kind == Token::Kind::kName) return VariableOrAddress();
    if (token.kind != Token::Kind::kNumeral) return Expected("a name, a number or a (");
    ++next_;
    IL_ASSIGN_OR_RETURN(const Bytes number, Locate(token, ParseNumeral(token.text)));
    return Builder::Integer(number);
  }

  StatusOr<Term> VariableOrAddress() {
    const Token& first = tokens_[next_++];
    if (Accept("(")) {
      if (Peek().kind != Token::Kind::kString) return Expected("an address in single quotes");
      IL_ASSIGN_OR_RETURN(const Bytes number,
                          Locate(first, ParseAddressLiteral(first.text, TakeString())));
      if (!Accept(")")) return Expected("a )");
      return Builder::Integer(number);
    }
    std::string name(first.text);
    while (Accept(".")) {
      IL_ASSIGN_OR_RETURN(const std::string_view part, Name());
      name.append(".").append(part);
    }
    return Locate(first, builder_.Variable(name, clause_));
  }

  const std::string_view source_;
  const std::vector<Token> tokens_;
  Builder& builder_;
  size_t next_ = 0;
  int depth_ = 0;
  Clause clause_;  // The one in hand.
  Parsed parsed_;
};

}  // namespace

StatusOr<Parsed> ParseRestriction(std::string_view text, Builder& builder) {
  return Parser(text, builder).Run();
}

}  // namespace interlock::constraint
