<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="tank" instantiationToken="tank">
  <CoSimulation modelIdentifier="tank" canHandleVariableCommunicationStepSize="true"/>
  <DefaultExperiment startTime="0" stopTime="1" stepSize="0.25"/>
  <ModelVariables>
    <Float64 name="x" valueReference="0" causality="parameter" variability="fixed" start="0"/>
    <Float64 name="inflow" valueReference="1" causality="input" start="1"/>
    <Float64 name="level" valueReference="2" causality="output"/>
    <Float64 name="shape" valueReference="3" causality="parameter" variability="fixed" start="1 1 1">
      <Dimension start="3"/>
    </Float64>
    <Float64 name="spread" valueReference="6" causality="output"><Dimension start="3"/></Float64>
  </ModelVariables>
  <ModelStructure><Output valueReference="2"/><Output valueReference="6"/></ModelStructure>
</fmiModelDescription>
