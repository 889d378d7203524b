-- SPDX-License-Identifier: Apache-2.0
--
-- A Wireshark dissector for the Elmo header, version 1.  Copy this file into
-- ~/.local/lib/wireshark/plugins, or run "tshark -X lua_script:elmo.lua".
--
-- It uses no bitwise operator, because Wireshark before 4.4 has Lua 5.2.

local elmo = Proto("elmo", "Elmo source-routed multicast")

local NEXT_IS_ELMO, NEXT_IS_ETHERNET, VERSION_1 = 0xfe, 3, 0xe1
local ORIGIN, ORIGIN_SIZE = 0xe0, 8
local WORD_SIZE, MAX_BITMAP_SIZE = 4, 32
local SHARED, NESTED = 0, 1
local UP_LEAF, UP_SPINE, CORE, DOWN_SPINE, DOWN_LEAF = 0, 1, 2, 3, 4

local ENCODINGS = {[SHARED] = "shared", [NESTED] = "nested"}
local STAGES = {
    [UP_LEAF] = "up leaf",
    [UP_SPINE] = "up spine",
    [CORE] = "core",
    [DOWN_SPINE] = "down spine",
    [DOWN_LEAF] = "down leaf",
}

local fields = {
    type = ProtoField.uint8("elmo.type", "Type", base.HEX,
                            {[VERSION_1] = "Elmo, version 1"}),
    size = ProtoField.uint16("elmo.size", "Size in bytes"),
    encoding = ProtoField.uint8("elmo.encoding", "Encoding", base.DEC,
                                ENCODINGS, 0xe0),
    stage = ProtoField.uint8("elmo.stage", "Stage", base.DEC, STAGES, 0x1c),
    pad = ProtoField.uint8("elmo.pad", "Padding", base.DEC, nil, 0x03),
    next = ProtoField.uint8("elmo.next", "Next protocol", base.DEC,
                            {[NEXT_IS_ETHERNET] = "Ethernet"}),
    origin = ProtoField.ipv4("elmo.origin", "First sender"),
    rule = ProtoField.string("elmo.rule", "Rule"),
    kind = ProtoField.string("elmo.rule.kind", "Kind"),
    hop = ProtoField.uint8("elmo.rule.stage", "Stage", base.DEC, STAGES),
    pod = ProtoField.uint16("elmo.rule.pod", "Pod"),
    leaf = ProtoField.uint16("elmo.rule.leaf", "Leaf"),
    port = ProtoField.uint8("elmo.rule.port", "The spine's port to the leaf"),
    down = ProtoField.uint8("elmo.rule.down", "Down port"),
    up = ProtoField.uint8("elmo.rule.up", "Up port"),
    multipath = ProtoField.bool("elmo.rule.multipath", "Multipath"),
}
elmo.fields = fields

local invalid = ProtoExpert.new("elmo.invalid", "Invalid Elmo header",
                                expert.group.MALFORMED, expert.severity.ERROR)
elmo.experts = {invalid}

-- Gives up on the header unless "condition" holds.  The table tells this from
-- an error in the dissector.
local function expect(condition, fault)
    if not condition then
        error({fault = fault})
    end
end

-- A reader of the bits of "tvb" from "at" up to "stop".

local Reader = {}
Reader.__index = Reader

function Reader.new(tvb, at, stop)
    return setmetatable({tvb = tvb, at = at, stop = stop}, Reader)
end

function Reader:has_more()
    return self.at < self.stop
end

-- Takes "n" bits, and returns where they start.
function Reader:skip(n)
    expect(n >= 0 and self.at + n <= self.stop,
           "a field runs past the end of its part")
    self.at = self.at + n
    return self.at - n
end

function Reader:number(n)
    local start = self:skip(n)
    return n == 0 and 0 or self.tvb():bitfield(start, n)
end

function Reader:flag()
    return self:number(1) == 1
end

function Reader:width()
    return self:number(8) + 1
end

function Reader:pad()
    self:skip(-self.at % 8)
end

-- Takes "size" bytes, as a reader of their own.
function Reader:part(size)
    local start = self:skip(8 * size)
    return Reader.new(self.tvb, start, self.at)
end

function Reader:finish()
    expect(not self:has_more(), "bytes are left over")
end

-- A set of ports is a list in ascending order.
function Reader:bitmap(width)
    local ports = {}
    for port = 0, width - 1 do
        if self:flag() then
            table.insert(ports, port)
        end
    end
    return ports
end

function Reader:byte_bitmap(size)
    expect(size <= MAX_BITMAP_SIZE, "a bitmap has more than 256 ports")
    return self:bitmap(8 * size)
end

-- Returns the bytes that hold the bits from "start" up to here.
function Reader:since(start)
    local first = math.floor(start / 8)
    if start == self.at then
        return self.tvb(first - 1, 1) -- What says that the block is empty.
    end
    return self.tvb(first, math.ceil(self.at / 8) - first)
end

-- Showing a rule.  It has a "kind" and a "stage", and may have "ids", "down",
-- "up" and "multipath".

-- Returns what the ids of "rule" are, in words and as a field.
local function id_meaning(rule)
    if rule.stage ~= DOWN_LEAF then
        return "pod", fields.pod
    elseif rule.kind == "p-rule" then
        return "leaf", fields.leaf
    end
    return "on port", fields.port
end

local function goes_up(rule)
    return rule.multipath or #rule.up > 0
end

-- The words are those of "elmo decode".
local function describe(rule)
    local text = STAGES[rule.stage] .. ", "
    if rule.kind == "default" then
        text = text .. "default p-rule: "
    elseif rule.ids then
        text = text .. id_meaning(rule) .. " " .. table.concat(rule.ids, " ")
               .. ": "
    end
    if not rule.down then
        return text .. "s-rule"
    end

    text = text .. "down "
           .. (#rule.down > 0 and table.concat(rule.down, " ") or "none")
    if rule.up and #rule.up > 0 then
        text = text .. (rule.multipath and "; up one of " or "; up ")
               .. table.concat(rule.up, " ")
    elseif rule.multipath then
        text = text .. "; up any one"
    end
    return text
end

local function show(tree, bytes, rule)
    local item = tree:add(fields.rule, bytes, describe(rule))
    local function add_each(field, values)
        for _, value in ipairs(values or {}) do
            item:add(field, bytes, value)
        end
    end

    item:add(fields.kind, bytes, rule.kind)
    item:add(fields.hop, bytes, rule.stage)
    add_each(select(2, id_meaning(rule)), rule.ids)
    add_each(fields.down, rule.down)
    add_each(fields.up, rule.up)
    if rule.up then
        item:add(fields.multipath, bytes, rule.multipath)
    end
end

local function upstream_rule(r, tree, stage)
    local start = r.at
    local rule = {kind = "upstream", stage = stage, multipath = r:flag()}
    local down_size = r:number(7)
    local up_size = r:number(8)

    rule.down = r:byte_bitmap(down_size)
    rule.up = r:byte_bitmap(up_size)
    show(tree, r:since(start), rule)
    return rule
end

-- The shared encoding.

local function p_rule(r, tree, stage, format)
    local start = r.at
    local rule = {kind = "p-rule", stage = stage, ids = {}}

    rule.down = r:bitmap(format.width)
    for _ = 0, r:number(format.count_bits) do
        table.insert(rule.ids, r:number(format.id_bits))
    end
    r:pad()
    show(tree, r:since(start), rule)
end

local function layer(outer, tree, stage)
    local has_default = outer:flag()
    local r = outer:part(outer:number(15))
    if not r:has_more() then
        expect(not has_default, "an empty layer has a default p-rule")
        return
    end

    local format = {}
    format.width = r:width()
    format.count_bits = r:number(4)
    format.id_bits = r:number(4) + 1
    expect(format.count_bits <= 7, "a count has more than 7 bits")

    local default_size = has_default and math.ceil(format.width / 8) or 0
    local rules = r:part((r.stop - r.at) / 8 - default_size)
    while rules:has_more() do
        p_rule(rules, tree, stage, format)
    end
    if has_default then
        local start = r.at
        local down = r:bitmap(format.width)

        show(tree, r:since(start),
             {kind = "default", stage = stage, down = down})
    end
end

local function shared_body(r, tree, stage)
    if stage == UP_SPINE then
        stage = goes_up(upstream_rule(r, tree, stage)) and CORE or DOWN_LEAF
    end
    if stage == CORE then
        local start = r.at
        local pods = r:byte_bitmap(r:number(8))

        show(tree, r:since(start), {kind = "bitmap", stage = CORE, down = pods})
    end
    if stage ~= DOWN_LEAF then
        layer(r, tree, DOWN_SPINE)
    end
    layer(r, tree, DOWN_LEAF)
end

-- The nested encoding.

local function port_bits(width)
    local bits = 1
    while 2 ^ bits < width do
        bits = bits + 1
    end
    return bits
end

-- Reads "count" ports.  Returns those, or all the others if "inverted".
local function port_list(r, width, count, inverted)
    local listed, last, ports = {}, -1, {}

    for _ = 1, count do
        local port = r:number(port_bits(width))

        expect(port > last and port < width,
               "a listed port is out of order or beyond the width")
        listed[port], last = true, port
    end
    for port = 0, width - 1 do
        if (listed[port] or false) ~= inverted then
            table.insert(ports, port)
        end
    end
    return ports
end

-- Returns nil for "use your s-rule".
local function port_set(r, width)
    local tag = r:number(4)

    if tag == 0 then
        return nil
    elseif tag < 14 then
        return port_list(r, width, tag % 8, tag >= 8)
    elseif tag == 14 then
        local inverted = r:flag()

        return port_list(r, width, r:number(port_bits(width)), inverted)
    end
    return r:bitmap(width)
end

-- Shows one switch's port set, and returns it.  "via" is the port that leads
-- to the switch, if it is a later hop.  An empty block has no "width".
local function block_ports(r, tree, stage, via, width)
    local start = r.at
    local down = width and port_set(r, width)

    show(tree, r:since(start), {
        kind = down and "block" or "s-rule",
        stage = stage,
        ids = via and {via},
        down = down,
    })
    return down or {}
end

local function leaf_list(r, tree, leaves, width)
    for _, port in ipairs(leaves) do
        block_ports(r, tree, DOWN_LEAF, port, width)
    end
    r:pad()
end

local function pod_block(r, tree, pod)
    local width = r:has_more() and r:width()
    local leaf_width = width and r:width()

    leaf_list(r, tree, block_ports(r, tree, DOWN_SPINE, pod, width),
              leaf_width)
end

-- Shows the port set of a core block or a leaf block, and returns it.
local function own_ports(r, tree, stage)
    local ports = block_ports(r, tree, stage, nil, r:has_more() and r:width())

    r:pad()
    return ports
end

local function core_block(r, tree)
    for _, pod in ipairs(own_ports(r, tree, CORE)) do
        local block = r:part(r:number(r:flag() and 15 or 7))

        pod_block(block, tree, pod)
        block:finish()
    end
end

local function nested_body(r, tree, stage)
    if stage == UP_SPINE then
        local rule = upstream_rule(r, tree, stage)

        if #rule.down > 0 then
            leaf_list(r, tree, rule.down, r:width())
        end
        if goes_up(rule) then
            core_block(r, tree)
        end
    elseif stage == CORE then
        core_block(r, tree)
    elseif stage == DOWN_SPINE then
        pod_block(r, tree)
    else
        own_ports(r, tree, DOWN_LEAF)
    end
end

-- The whole header.

local function header_size(tvb)
    return WORD_SIZE * (1 + tvb(1, 1):uint())
end

-- Shows the first word, and returns the encoding, the stage and a reader of
-- the body.
local function first_word(tvb, tree)
    expect(tvb:len() >= WORD_SIZE, "it is cut short")

    local size, kind = header_size(tvb), tvb(2, 1)
    tree:add(fields.type, tvb(0, 1))
    expect(tvb(0, 1):uint() == VERSION_1, "its type or version is unknown")
    tree:add(fields.size, tvb(1, 1), size)
    tree:add(fields.encoding, kind)
    tree:add(fields.stage, kind)
    tree:add(fields.pad, kind)
    tree:add(fields.next, tvb(3, 1))

    local encoding, stage = kind:bitfield(0, 3), kind:bitfield(3, 3)
    expect(ENCODINGS[encoding], "its encoding is unknown")
    expect(STAGES[stage], "its stage is unknown")
    expect(tvb(3, 1):uint() == NEXT_IS_ETHERNET,
           "its next protocol is not Ethernet")
    expect(size <= tvb:len(), "it is shorter than its length says")

    tree:set_len(size)
    tree:append_text(string.format(", %d bytes, %s, for the %s", size,
                                   ENCODINGS[encoding], STAGES[stage]))
    return encoding, stage, Reader.new(tvb, 8 * WORD_SIZE, 8 * size)
        :part(size - WORD_SIZE - kind:bitfield(6, 2))
end

local function body(r, tree, encoding, stage)
    local rest = encoding == NESTED and nested_body or shared_body

    if stage ~= UP_LEAF then
        rest(r, tree, stage)
    elseif goes_up(upstream_rule(r, tree, stage)) then
        rest(r, tree, UP_SPINE)
    end
    r:finish()
end

local ethernet = Dissector.get("eth_withoutfcs")

local function complain(tree, fault)
    tree:add_proto_expert_info(invalid, "Invalid Elmo header: " .. fault)
end

local function dissect_header(tvb, pinfo, root)
    local tree = root:add(elmo, tvb())
    local encoding, stage, r

    local ok, problem = pcall(function()
        encoding, stage, r = first_word(tvb, tree)
        body(r, tree, encoding, stage)
    end)
    if not ok and type(problem) ~= "table" then
        error(problem)
    end

    -- A fault in the body does not hide the guest's frame.
    if not ok then
        complain(tree, problem.fault)
    end
    if r and header_size(tvb) < tvb:len() then
        ethernet:call(tvb(header_size(tvb)):tvb(), pinfo, root)
        pinfo.cols.info:prepend("[Elmo, " .. STAGES[stage] .. "] ")
    end
end

-- What a relay puts ahead of the Elmo header, or in its place.
local function dissect_origin(tvb, pinfo, root)
    local tree = root:add(elmo, tvb(0, math.min(tvb:len(), ORIGIN_SIZE)))
    if tvb:len() <= ORIGIN_SIZE then
        return complain(tree, "it is cut short")
    end

    local rest, follows = tvb(ORIGIN_SIZE):tvb(), tvb(3, 1):uint()
    tree:append_text(", first sent by " .. tostring(tvb(4, 4):ipv4()))
    tree:add(fields.origin, tvb(4, 4))
    if header_size(tvb) ~= ORIGIN_SIZE then
        complain(tree, "its origin header has a wrong length")
    elseif follows == NEXT_IS_ELMO then
        dissect_header(rest, pinfo, root)
    elseif follows == NEXT_IS_ETHERNET then
        ethernet:call(rest, pinfo, root)
    else
        complain(tree, "its origin header has an unknown next protocol")
    end
end

function elmo.dissector(tvb, pinfo, root)
    pinfo.cols.protocol = "Elmo"
    if tvb:len() > 0 and tvb(0, 1):uint() == ORIGIN then
        dissect_origin(tvb, pinfo, root)
    else
        dissect_header(tvb, pinfo, root)
    end
    return tvb:len()
end

DissectorTable.get("vxlan.next_proto"):add(NEXT_IS_ELMO, elmo)
